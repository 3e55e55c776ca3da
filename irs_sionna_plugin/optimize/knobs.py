import os
P = dict(h2=0.7, shift=4e7, shs=0.08, recall=15, back=0.12, p1=40, p2=6, piv=50, pe=1, half=0.68, io=0, avg=0, steps=12, ca=8, cp=5, cl=20, seeds=16, pen=0.05, pp=1, auto=3e9, dom=1, sw=7e5, sp=1, smax=7e8, quick=0.3, runs=2, turn=2e8, edge=2, viol=0.03, batch=50, age=2, demand=0.88, rootrounds=30, rounds=3, tail=0.006, maxcuts=36, br=1.0, log=0, tilew=1.0, heur=0.03, fails=1000, tail2=0.015, mv=1, bal=0)
P.update(eval("dict(%s)" % os.environ.get("OPT_K", "")))
