"""Links beside plain numpy and opensatcom: `python -m tests.benchmarks.radio.links [--quick]`.

Each gets the same stations, each with its beam in a lattice of four colours. opensatcom is too slow
for all of them, so it is timed on a few. It has no colours and no Bessel pattern, so only its time
is compared. Peak memory is that of whole plans, with and without a payload.
"""

import argparse
import time

import numpy as np
from scipy.special import j1

from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.radio.downlink import Paths, Terminals
from geobeam.radio.links import compute_links
from tests.benchmarks.command import plan
from tests.benchmarks.measure import hardware, markdown

DIAMETER_DEG = 0.5
RANGE_KM = 38_000.0
PEER_STATIONS = 200


def case(station_count, beam_count):
    """The layout, the stations' view angles, and each one's beam."""
    rows, columns = np.divmod(np.arange(beam_count), round(beam_count**0.5))
    pitch_deg = DIAMETER_DEG * 3**0.5 / 2
    centres_deg = pitch_deg * np.c_[columns + rows / 2, rows * 3**0.5 / 2]
    ones = np.ones(beam_count, int)
    layout = Layout(centres_deg, DIAMETER_DEG * ones, ones, 1 + rows % 2, 1 + columns % 2)
    rng = np.random.default_rng(0)
    beams = rng.integers(beam_count, size=station_count)
    offsets_deg = rng.uniform(-0.35, 0.35, (station_count, 2)) * DIAMETER_DEG
    return layout, centres_deg[beams] + offsets_deg, beams


def with_geobeam(layout, points_deg, beams):
    payload, ones = Payload(), np.ones(len(beams))
    terminals = Terminals.of(
        payload,
        points_deg,
        Paths(RANGE_KM * ones, None),
        traffic_mbps=ones,
        required=ones < 0,
        g_over_t_db_k=payload.terminal_g_over_t_db_k * ones,
    )
    return compute_links(payload, layout, terminals, (np.arange(len(beams)), beams)).sinr_db


def with_numpy(layout, points_deg, beams):
    """The default payload, as one would write it in a notebook."""
    off_axis_deg = np.hypot(*(points_deg[:, None] - layout.centres_deg).transpose(2, 0, 1))
    aperture = 1.61374 / np.sin(np.radians(DIAMETER_DEG / 2))  # 3 dB down at the edge
    x = aperture * np.sin(np.radians(off_axis_deg))
    eirp_w = 50 * 0.64 * aperture**2 * (2 * j1(x) / x) ** 2
    same_band = layout.bands[beams, None] == layout.bands
    coupling = same_band * np.where(
        layout.polarizations[beams, None] == layout.polarizations, 1, 1e-3
    )
    carrier_w = eirp_w[np.arange(len(beams)), beams]
    noise_db = 92.448 + 20 * np.log10(20 * RANGE_KM) + 1 - 15.9 - 228.599 + 10 * np.log10(5e8 / 1.1)
    others_w = np.sum(eirp_w * coupling, axis=1) - carrier_w
    return 10 * np.log10(carrier_w / (10 ** (noise_db / 10) + others_w))


def with_opensatcom(layout, points_deg, beams):
    from opensatcom.antenna.cosine import CosineRolloffAntenna
    from opensatcom.antenna.parametric import ParametricAntenna
    from opensatcom.core.models import PropagationConditions, RFChainModel, Scenario, Terminal
    from opensatcom.payload.beam import Beam
    from opensatcom.payload.beamset import BeamSet
    from opensatcom.payload.interference import SimpleInterferenceModel
    from opensatcom.propagation import FreeSpacePropagation

    spots = [
        Beam(str(row), x, y, 50, CosineRolloffAntenna(49.4, DIAMETER_DEG, -20, x, y))
        for row, (x, y) in enumerate(layout.centres_deg)
    ]
    scenario = Scenario("benchmark", "downlink", 20e9, 4.5e8, "RHCP", "ebn0_db", 0)
    payload = BeamSet(spots, scenario, FreeSpacePropagation(), RFChainModel(50, 0, 242))
    receiver = ParametricAntenna(39.7), Terminal("user", 0, 0, 0, 242), PropagationConditions()
    model = SimpleInterferenceModel()
    return [
        model.evaluate(payload, str(beam), x, y, 1e3 * RANGE_KM, *receiver).cnir_db
        for (x, y), beam in zip(points_deg, beams, strict=True)
    ]


def best_of_three(function, *arguments):
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def speed_rows(station_count, beam_count):
    layout, points_deg, beams = case(station_count, beam_count)
    own_s, own_db = best_of_three(with_geobeam, layout, points_deg, beams)
    numpy_s, numpy_db = best_of_three(with_numpy, layout, points_deg, beams)
    few = slice(PEER_STATIONS)
    peer_s, _ = best_of_three(with_opensatcom, layout, points_deg[few], beams[few])
    yield "geobeam", f"{own_s:.2f}", ""
    yield "plain numpy", f"{numpy_s:.2f}", f"{np.abs(own_db - numpy_db).max():.4f}"
    yield (
        f"opensatcom, from {PEER_STATIONS} stations",
        f"{peer_s * len(beams) / PEER_STATIONS:.0f}",
        "",
    )


def memory_rows(name, time_limit_s):
    for label, flags in ("none", []), ("ka", ["--payload", "ka", "--objective", "covered"]):
        usage, _ = plan(name, flags=[*flags, "--time-limit", time_limit_s])
        yield name, label, usage.error or f"{usage.peak_mib:,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10,000 stations and 100 beams")
    sizes, name = (10_000, 100), "disc_10000"
    if not parser.parse_args().quick:
        sizes, name = (100_000, 300), "disc_100000"
    # A process that is started later would begin with numpy's large peak as its own.
    memory = list(memory_rows(name, 40))
    print(markdown(["Links", "Seconds", "Largest difference, dB"], speed_rows(*sizes)))
    print(markdown(["Mission", "Payload", "Peak, MiB"], memory))
    print(f"Hardware: {hardware()}")


if __name__ == "__main__":
    main()
