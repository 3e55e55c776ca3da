import os
P = dict(io=0, avg=0, steps=12, ca=8, cp=36, cl=20, seeds=8, pen=0.05, pp=1, auto=5e9, dom=1, sw=1e6, sp=1, smax=1e9, quick=0.3, runs=2, turn=2e8, edge=1, viol=1e-3, batch=100, age=5, demand=0.88, rootrounds=30, rounds=3, tail=0.03, maxcuts=30, br=1.0, log=0, tilew=1.0, heur=0.03, fails=1000, tail2=0.2, mv=1, bal=0)
P.update(eval("dict(%s)" % os.environ.get("OPT_K", "")))
