"""A link-level simulation through the surfaces: coded 16-QAM over OFDM, with Sionna PHY 1.x.

Needs TensorFlow and Sionna 1: pip install "sionna==1.2.2"
"""

import sys

import numpy as np

import irs_sionna_plugin as irs

try:
    import tensorflow as tf
    from sionna import phy, rt
except ImportError:
    sys.exit('This example needs Sionna PHY on TensorFlow: pip install "sionna==1.2.2"')

BITS_PER_SYMBOL, SUBCARRIERS, SPACING_HZ, CODEWORDS = 4, 256, 120e3, 200


def block_error_rate(response, precoder, power_w, noise_w):
    """One codeword in each OFDM symbol, with perfect channel knowledge at the receiver.

    Args:
        response: From each antenna of the base station, shape (antennas, subcarriers).
        noise_w: Over the whole band, as is `power_w`.
    """
    channel = tf.linalg.matvec(response, precoder, transpose_a=True) * np.sqrt(power_w / noise_w)
    length = SUBCARRIERS * BITS_PER_SYMBOL
    encoder = phy.fec.ldpc.LDPC5GEncoder(length // 2, length)
    bits = phy.mapping.BinarySource()([CODEWORDS, length // 2])
    sent = phy.mapping.Mapper("qam", BITS_PER_SYMBOL)(encoder(bits))
    received = phy.channel.AWGN()(channel * sent, 1.0)
    equalized = tf.math.divide_no_nan(received, channel)
    noise = tf.broadcast_to(1 / (tf.abs(channel) ** 2 + 1e-12), tf.shape(equalized))
    ratios = phy.mapping.Demapper("app", "qam", BITS_PER_SYMBOL)(equalized, noise)
    decoded = phy.fec.ldpc.LDPC5GDecoder(encoder)(ratios)
    snr_db = 10 * np.log10(np.mean(np.abs(channel) ** 2) + 1e-30)
    return snr_db, float(phy.utils.compute_bler(bits, decoded))


def main():
    phy.config.seed = 1
    scene = irs.load_scene("office")
    plan = irs.optimize(irs.GraphSolver()(scene), snr_db=20, method="fast")

    # The user stands in the cell with the longest route, and of those the farthest.
    station = np.array(plan.base_stations[0].position)
    cell = max(
        (cell for cell in plan.cells if cell.served),
        key=lambda cell: (len(cell.route), np.linalg.norm(cell.polygon[0] - station)),
    )
    position = irs.compute_phases(scene, plan, cell.id).target
    scene.add(rt.Receiver("user", position=position))
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    print(f"The user at {np.round(position, 1)} is served by {' -> '.join(cell.route)}.")

    frequencies = phy.channel.subcarrier_frequencies(SUBCARRIERS, SPACING_HZ)
    power_w = 10 ** (plan.settings.tx_power_dbm / 10 - 3)

    def response(paths):
        a, tau = paths.cir(out_type="tf")
        return phy.channel.cir_to_ofdm_channel(frequencies, a[None], tau[None])[0, 0, 0, 0, :, 0]

    # Without surfaces, the base station takes the best beam over Sionna's ordinary paths.
    ordinary = response(rt.PathSolver()(scene, max_depth=5))
    best_beam = np.linalg.svd(ordinary.numpy())[0][:, 0].conj()
    own_noise_w = 10 ** (plan.settings.noise_dbm / 10 - 3)

    with irs.place(scene, plan) as surfaces:
        channel = irs.ChannelSolver()(scene, surfaces, max_depth=5)

    links = {
        "without surfaces": (ordinary, best_beam, power_w, own_noise_w),
        "with surfaces": (
            response(channel),
            channel.precoder[0, 0],
            power_w,
            channel.noise_power[0, 0],
        ),
    }
    for name, link in links.items():
        snr_db, bler = block_error_rate(*link)
        print(f"{name}: SNR {snr_db:.1f} dB, block error rate {bler:.3f}")


if __name__ == "__main__":
    main()
