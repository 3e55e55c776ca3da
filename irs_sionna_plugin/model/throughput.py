"""Throughput from SNR and back: a share of Shannon's bound, between the least and the most
robust modulation. The shares and the limits are those usually quoted from 3GPP TR 38.803.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.types import FloatArray, from_db

DOWNLINK_SHARE, UPLINK_SHARE = 0.6, 0.4
MIN_SNR_DB = -10.0
MAX_DOWNLINK_SNR_DB, MAX_UPLINK_SNR_DB = 30.0, 22.0


def throughput_mbps(snr_db: ArrayLike, bandwidth_mhz: float, uplink: bool = False) -> FloatArray:
    """What one user gets with the whole channel to itself, on one spatial stream."""
    share = UPLINK_SHARE if uplink else DOWNLINK_SHARE
    useful_db = np.minimum(snr_db, MAX_UPLINK_SNR_DB if uplink else MAX_DOWNLINK_SNR_DB)
    rate = share * bandwidth_mhz * np.log2(1 + from_db(useful_db))
    return np.where(useful_db >= MIN_SNR_DB, rate, 0.0)


def snr_for_throughput_db(wanted_mbps: float, bandwidth_mhz: float) -> float:
    """The least SNR with that throughput in the downlink. A `ValueError` says if there is none."""
    most_mbps = float(throughput_mbps(MAX_DOWNLINK_SNR_DB, bandwidth_mhz))
    if wanted_mbps > most_mbps:
        raise ValueError(
            f"throughput_mbps is {wanted_mbps:g}, but {bandwidth_mhz:g} MHz carry at most "
            f"{math.floor(most_mbps * 10) / 10:g} Mbit/s. Lower it, or raise bandwidth_mhz"
        )
    snr = 2 ** (wanted_mbps / (DOWNLINK_SHARE * bandwidth_mhz)) - 1
    return 10 * math.log10(max(snr, 10 ** (MIN_SNR_DB / 10)))
