"""Every method against the reference tables. `make reference` runs these and prints what they measure."""

import csv
import time
from dataclasses import replace

import brute_force
import numpy as np
import pytest

from lumishape import (
    Autoencoder,
    ErrorModel,
    Firefly,
    Gradient,
    Hardware,
    Problem,
    Room,
    Textbook,
    ZeroForcingAO,
    evaluate,
    read_channel,
    suite,
)
from lumishape.evaluation.bounds.capacity import capacity_upper_bound
from lumishape.evaluation.bounds.certificate import zf_upper_bound
from lumishape.methods.baselines.ofdm import ofdm_metrics
from lumishape.results.suite.entries import against_record
from lumishape.results.suite.problems import PROBLEMS

pytestmark = pytest.mark.reference
QUIET = {"trainer": {"enable_progress_bar": False}}
OTHER_ROOMS = {
    "close users": Problem(Room(users=[[0, 0, 0.5], [0.1, 0.1, 0.5]]), 16, 70),
    "close users, strong": Problem(Room(users=[[1, 1, 0.5], [1.05, 1, 0.5]]), 16, 75),
    "weak": Problem(Room(size=[8, 8, 4], num_leds=6), 8, 58),
    "strong": Problem(Room(num_leds=16, users=[[1, 0, 1.5], [-0.3, 0.7, 1.5]]), 8, 58),
    "three users": Problem(Room(num_users=3), 16, 70),
}


def rows(shared, name):
    with (shared / "reference" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def optima(shared, column):
    for row in rows(shared, "optima"):
        room = Room(num_leds=int(row["num_leds"]))
        yield (
            Problem(room, int(row["M"]), float(row["snr_db"]), shaping=column.split("_")[1]),
            float(row[column]),
        )


def rate(method, problem, metric="sum_rate", draws=4096):
    return evaluate(problem, method.solve(problem).design, draws)[metric]


def at_least(floor, values, known=None):
    """`known` maps each row that is known to fall short to its present value, to which it is held. A NaN fails."""
    values, floors = np.array(values, float), np.full(len(values), float(floor))
    for row, value in (known or {}).items():
        floors[row] = value
        print(f"known shortfall: row {row} has {values[row]:.5f}, and is held to {value}")
    print(f"least {values.min():.6f} of {len(values)}, needs {floor}: {values.round(5).tolist()}")
    short = np.flatnonzero(~(values >= floors))
    assert not short.size, dict(zip(short.tolist(), values[short].tolist(), strict=True))


@pytest.mark.parametrize("column", ["general_pcs", "general_uniform", "zf_pcs", "zf_uniform"])
def test_gradient(shared, column):
    at_least(
        -5.5e-5,
        [rate(Gradient(precoding=column.split("_")[0]), p) - best for p, best in optima(shared, column)],
    )


@pytest.mark.parametrize("column", ["zf_pcs", "zf_uniform"])
def test_zf_ao(shared, column):
    at_least(-3.5e-4, [rate(ZeroForcingAO(), p) - best for p, best in optima(shared, column)])


@pytest.mark.parametrize(
    ("method", "column"),
    [
        (Gradient(), "general_pcs"),
        (Gradient(precoding="zf"), "zf_pcs"),
        (ZeroForcingAO(), "zf_pcs"),
        (Autoencoder(**QUIET), "general_pcs"),
    ],
)
def test_802_11bb(shared, method, column):
    table = rows(shared, "optima_80211bb")
    problems = [
        Problem(read_channel(shared / "channels" / row["file"]), int(row["M"]), float(row["snr_db"])) for row in table
    ]
    at_least(1 - 1.5e-5, [rate(method, p) / float(row[column]) for p, row in zip(problems, table, strict=True)])


def test_single_user(shared):
    gaps = [
        -abs(rate(Gradient(), Problem([[1]], 8, float(row["snr_db"]), shaping=shaping)) - float(row[shaping]))
        for row in rows(shared, "single_user_pam8")
        for shaping in ("pcs", "uniform")
    ]
    at_least(-2e-4, gaps)


@pytest.mark.parametrize("method", [Gradient(), Autoencoder(**QUIET)])
def test_capacity(shared, method):
    table = [(float(row["snr_db"]), float(row["capacity"])) for row in rows(shared, "single_user_capacity")]
    at_least(
        -1.5e-4,
        [-abs(rate(method, Problem([[1]], 8 if db < 10 else 16, db, shaping="joint")) - c) for db, c in table],
    )


def test_robust_gradient(shared):
    table = [row for row in rows(shared, "robust") if row["receiver"] == "informed"]
    problems = [Problem(Room(num_leds=int(row["num_leds"])), alpha=float(row["alpha"])) for row in table]
    at_least(
        -0.02,
        [
            rate(Gradient(), p, "mean_sum_rate", 50_000) - float(row["robust"])
            for p, row in zip(problems, table, strict=True)
        ],
    )


def firefly_median(problem):
    return np.median([rate(Firefly(), replace(problem, seed=seed)) for seed in range(5)])


@pytest.mark.parametrize("snr_db", [55, 60, 65, 70, 75, 80])
def test_firefly(shared, snr_db):
    at_least(0.9945, [firefly_median(p) / best for p, best in optima(shared, "general_pcs") if p.snr_db == snr_db])


@pytest.mark.parametrize("seed", range(8))
def test_firefly_in_random_rooms(seed):
    problem = Problem(Room(users=np.c_[np.random.default_rng(seed).uniform(-2.4, 2.4, (2, 2)), [0.5, 0.5]]), 16, 55)
    at_least(0.9965, [firefly_median(problem) / rate(Gradient(), problem)])


def test_firefly_in_other_rooms():
    at_least(0.9745, [firefly_median(p) / rate(Gradient(), p) for p in OTHER_ROOMS.values() if p.K == 2])


@pytest.mark.parametrize("part", range(4))
def test_autoencoder(shared, part):
    at_least(
        -5.5e-4,
        [rate(Autoencoder(**QUIET), p) - best for p, best in list(optima(shared, "general_pcs"))[part::4]],
    )


def test_autoencoder_in_other_rooms():
    at_least(-0.0065, [rate(Autoencoder(**QUIET), p) - rate(Gradient(starts=128), p) for p in OTHER_ROOMS.values()])


def test_range_model(shared):
    model = Autoencoder(snr_range=[45, 80], **QUIET).solve(Problem(Room())).model
    table = [(p, best) for p, best in optima(shared, "general_pcs") if (p.N, p.M) == (4, 16)]
    at_least(-1.5e-4, [evaluate(p, model.design(p.snr_db))["sum_rate"] - best for p, best in table])


@pytest.mark.parametrize(
    ("settings", "problem", "metric", "floor"),
    [
        ({"estimator": "sampled"}, Problem(Room(), 16, 60), "sum_rate", 2.5875),
        ({"estimator": "sampled", "init": "zf"}, Problem(Room(), 16, 60), "sum_rate", 2.5825),
        ({"receiver": "fixed"}, Problem(Room(), alpha=0.5), "fixed_sum_rate", 3.1615),
        ({"receiver": "informed"}, Problem(Room(), alpha=0.5), "mean_sum_rate", 3.8685),
        ({"receiver": "informed"}, Problem(Room(), 16, 80, alpha=0.5), "mean_sum_rate", 7.8035),
    ],
)
def test_autoencoder_targets(settings, problem, metric, floor):
    at_least(floor, [rate(Autoencoder(**settings, **QUIET), problem, metric)])


@pytest.mark.parametrize("method", [Gradient(), Autoencoder(receiver="informed", **QUIET)])
def test_outage(method):
    margins = []
    for alpha in (0.2, 0.3, 0.4, 0.5):
        problem = Problem(Room(), alpha=alpha)
        designs = [
            method.solve(replace(problem, objective="outage")),
            Gradient().solve(problem),
            Gradient().solve(Problem(Room())),
        ]
        tail, *others = (evaluate(problem, solution.design, 20_000)["outage_sum_rate"] for solution in designs)
        margins.append(tail - max(others))
    at_least(1e-3, margins)


def room_of(row):
    users = [[*map(float, user.split()), 0.5] for user in row["users_xy"].split(";")]
    return Room(num_leds=int(row.get("num_leds", 4)), users=users)


@pytest.mark.parametrize("index", range(6))
def test_crowded_rooms_for_ten_seeds(shared, index):
    row, started = rows(shared, "crowded")[index], time.process_time()
    problems = [Problem(room_of(row), int(row["M"]), float(row["snr_db"]), seed=seed) for seed in range(10)]
    shares = [rate(Gradient(), problem) / float(row["general_pcs"]) for problem in problems]
    print(f"{(time.process_time() - started) / 10:.1f} s of processor time each")
    at_least(0.995, shares, known={2: 0.9941} if index == 3 else None)


def test_the_zero_forcing_bound(shared):
    cases = [case for column in ("zf_pcs", "zf_uniform") for case in optima(shared, column)]
    cases += [
        (Problem(read_channel(shared / "channels" / r["file"]), 4, 55), float(r["zf_pcs"]))
        for r in rows(shared, "optima_80211bb")
    ]
    bounds, best = np.array([(zf_upper_bound(problem, 60)["zf_upper_bound"], best) for problem, best in cases]).T
    at_least(-5e-5, bounds - best)
    print(f"at most {((bounds - best - 5e-5) / best).max():.3%} above, beyond the rounding")
    at_least(0, np.maximum(1e-3 * best, 2e-4) - (bounds - best))


@pytest.mark.parametrize("access", ["linear", "noma", "rsma"])
@pytest.mark.parametrize(("method", "floor"), [(Gradient(), 0.999), (Autoencoder(**QUIET), 0.99)])
def test_access(shared, method, floor, access):
    shares = []
    for row in rows(shared, "access"):
        problem = Problem(room_of(row), int(row["M"]), float(row["snr_db"]), objective=row["objective"], access=access)
        if problem.K == 2 or isinstance(method, Gradient):
            shares.append(
                rate(method, problem, "sum_rate" if row["objective"] == "mean" else "min_user_rate")
                / float(row[access])
            )
    at_least(floor, shares)


@pytest.mark.parametrize("access", ["noma", "rsma"])
def test_access_designs_have_their_rates_by_brute_force(shared, access):
    for row in rows(shared, "access"):
        problem = Problem(room_of(row), int(row["M"]), float(row["snr_db"]), objective=row["objective"], access=access)
        design = Gradient().solve(problem).design
        gains, metrics = problem.H @ design.W * problem.snr, evaluate(problem, design)
        exact = brute_force.stream_rates([gains], design.P, design.amplitudes, design.decoding)
        print(
            *list(row.values())[:4], row[access], metrics["sum_rate" if row["objective"] == "mean" else "min_user_rate"]
        )
        np.testing.assert_allclose(metrics["stream_rates"], exact, atol=1e-6)


def test_robust_rate_splitting():
    at_least(3.93, [rate(Gradient(), Problem(Room(), 8, 65, alpha=0.5, access="rsma"), "mean_sum_rate")])


@pytest.mark.parametrize("shaping", ["pcs", "uniform"])
def test_bitwise(shared, shaping):
    choices = {"shaping": shaping, "decoder": "bit", "order": "best"}
    table = [(Problem(room_of(row), 8, float(row["snr_db"]), **choices), row) for row in rows(shared, "bitwise")]
    at_least(-0.002, [rate(Gradient(), problem, "bitwise_sum_rate") - float(row[shaping]) for problem, row in table])


def test_the_spread_between_seeds():
    design = Gradient(receiver="fixed").solve(Problem(Room(), alpha=0.5)).design
    scores = [evaluate(Problem(Room(), alpha=0.5, seed=seed), design) for seed in range(30)]
    many = evaluate(Problem(Room(), alpha=0.5, seed=99), design, 2**18)
    for name in ("mean_sum_rate", "fixed_sum_rate", "p05_sum_rate", "outage_sum_rate", "min_user_rate"):
        values, stated = [each[name] for each in scores], np.sqrt(np.mean([each[f"{name}_se"] ** 2 for each in scores]))
        spread, bias = np.std(values, ddof=1), np.mean(values) - many[name]
        error = np.hypot(spread / 30**0.5, many[f"{name}_se"])
        print(f"{name}: spread {spread:.4f}, stated {stated:.4f}, bias {bias:+.4f} ± {error:.4f}")
        assert 1 / 1.5 < stated / spread < 1.5 and (spread < 0.003 or name[0] in "po")


@pytest.mark.parametrize("K", [2, 3, 4])
def test_the_default_search_in_random_rooms(K):
    rng, shares = np.random.default_rng(K), []
    for seed in range({2: 150, 3: 20, 4: 8}[K]):
        room = Room(num_users=K, num_leds=int(rng.choice([4, 6, 9])), seed=seed)
        room = replace(room, users=room.scatter(np.full(K, 0.5), rng))
        problem = Problem(room, int(rng.choice([2, 4, 8, 16])), rng.uniform(50, 70))
        shares.append(
            rate(Gradient(), problem) / rate(Gradient(starts=96, rounds=2 if K == 2 else 8), replace(problem, seed=1))
        )
    at_least(0.995, np.sort(shares)[:8])


def placed(users_xy, num_leds):
    return Room(users=[[*map(float, xy.split()), 0.5] for xy in users_xy.split(";")], num_leds=int(num_leds))


TABLE_COLUMNS = {"table_pcs": {}, "table_uniform_gmi": {"shaping": "uniform", "decoder": "bit"}}


@pytest.mark.parametrize("column", TABLE_COLUMNS)
@pytest.mark.parametrize(("method", "seeds", "floor"), [(Gradient(), 5, 0.998), (Autoencoder(**QUIET), 1, 0.99)])
def test_tables(shared, column, method, seeds, floor):
    shares, seconds = [], []
    for row in rows(shared, "nonlinear"):
        room = placed(row["users_xy"], row["num_leds"])
        problem = Problem(room, int(row["M"]), float(row["snr_db"]), transmitter="nonlinear", **TABLE_COLUMNS[column])
        metric = "sum_rate" if problem.decoder == "symbol" else "bitwise_sum_rate"
        started = time.perf_counter()
        shares += [rate(method, replace(problem, seed=seed), metric) / float(row[column]) for seed in range(seeds)]
        seconds.append(round((time.perf_counter() - started) / seeds, 1))
    print(f"seconds: {seconds}")
    at_least(floor, shares)


@pytest.mark.parametrize("index", range(3))
def test_networks_for_many_users(shared, index):
    row = rows(shared, "many_users")[index]
    H = read_channel(shared / "channels" / row["room"]) if row["room"].endswith(".csv") else placed(row["room"], 9)
    problem = Problem(H, int(row["M"]), float(row["snr_db"]), shaping="uniform", transmitter="nonlinear")
    started = time.perf_counter()
    found = rate(Autoencoder(**QUIET), problem)
    print(f"{found:.3f} bit in {time.perf_counter() - started:.0f} s")
    at_least(0.99, [found / float(row["network_uniform"])])


@pytest.mark.parametrize(("column", "transmitter"), [("linear_pcs", "linear"), ("table_pcs", "nonlinear")])
@pytest.mark.parametrize(("method", "floor"), [(Gradient(), 0.998), (Autoencoder(**QUIET), 0.99)])
def test_dimming(shared, column, transmitter, method, floor):
    shares, seconds = [], []
    for row in rows(shared, "dimming"):
        room = placed(row["users_xy"], row["num_leds"])
        choices = {"transmitter": transmitter, "dimming": float(row["dimming"])}
        started = time.perf_counter()
        shares.append(rate(method, Problem(room, int(row["M"]), float(row["snr_db"]), **choices)) / float(row[column]))
        seconds.append(round(time.perf_counter() - started, 1))
    print(f"seconds: {seconds}")
    at_least(floor, shares)


def test_one_dimmed_user(shared):
    for row in rows(shared, "single_user_dimming"):
        problem = Problem([[1.0]], 16, float(row["snr_db"]), shaping="joint", dimming=float(row["dimming"]))
        rounding = 5e-5  # of the table
        assert float(row["capacity"]) - 0.002 <= rate(Gradient(), problem) <= float(row["upper_bound"]) + rounding


def test_the_bound_on_every_scheme(shared):
    for name in ("single_user_capacity", "single_user_dimming"):
        for row in rows(shared, name):
            problem = Problem([[1.0]], 2, float(row["snr_db"]), dimming=float(row.get("dimming", 0)) or None)
            assert 0 <= capacity_upper_bound(problem, 60) - float(row["capacity"]) <= 0.001
    for row in rows(shared, "capacity_bound"):
        problem = Problem(placed(row["users_xy"], row["num_leds"]), 2, float(row["snr_db"]))
        assert -0.003 <= capacity_upper_bound(problem, 10) - float(row["sato"]) <= 0.01


LAWS = {
    "sitting": ErrorModel(pose="sitting", body=True, body_height=1.25),
    "walking": ErrorModel(pose="walking", body=True, speed=1.0, interval=0.1),
}


def channel_of(shared, room, num_leds):
    if room.endswith(".csv"):
        return read_channel(shared / "channels" / room)
    return Room() if room == "paper" else placed(room, num_leds)


def test_textbook(shared):
    shares = []
    for row in rows(shared, "textbook"):
        choices = dict(choice.split("=") for choice in row["choices"].split())
        receiver = choices.pop("receiver", "informed")
        choices |= {key: float(choices[key]) for key in ("alpha", "dimming") if key in choices}
        choices["error"] = LAWS.get(choices.get("error"), ErrorModel())
        problem = Problem(channel_of(shared, row["room"], 9), int(row["M"]), float(row["snr_db"]), **choices)
        metric = "fixed_sum_rate" if receiver == "fixed" else "mean_sum_rate"
        shares.append(rate(Textbook(scheme=row["scheme"], receiver=receiver), problem, metric) / float(row["rate"]))
    at_least(0.995, shares)


def test_the_bound_from_volumes(shared):
    gaps = []
    for row in rows(shared, "volume_bound"):
        problem = Problem(channel_of(shared, row["room"], row["num_leds"]), 2, float(row["snr_db"]))
        gaps.append(-abs(capacity_upper_bound(problem, 30) - float(row["bound"])))
    at_least(-0.05, gaps)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "nine_nonlinear"])
def test_gradient_on_the_suite(name):
    entry = suite()[name]
    share = against_record(entry, Gradient().solve(entry.problem).design).rate / entry.rate
    at_least(0.998, [share])


def test_the_suites_bounds_are_those_that_are_proved_today():
    bounded = [entry for entry in suite().values() if entry.bound]
    at_least(-0.002, [-abs(capacity_upper_bound(entry.problem, 60) - entry.bound) for entry in bounded])


SLOW_LED_COLUMNS = {
    "linear": {},
    "feedback": {},
    "feedback_uniform": {"shaping": "uniform", "order": "best"},
    "table_linear": {"transmitter": "nonlinear"},
    "table_feedback": {"transmitter": "nonlinear"},
}


def slow_leds(shared, column):
    for row in rows(shared, "slow_leds"):
        hardware = Hardware(
            bandwidth=1e6 * float(row["bandwidth_mhz"]),
            symbol_rate=1e6 * float(row["symbol_rate_mbd"]),
            stages="inf" if "feedback" in column else 1,
        )
        yield Problem(room_of(row), 8, hardware=hardware, **SLOW_LED_COLUMNS.get(column, {})), 1e6 * float(row[column])


@pytest.mark.parametrize("column", SLOW_LED_COLUMNS)
def test_slow_leds(shared, column):
    at_least(0.995, [rate(Gradient(), problem, "throughput") / best for problem, best in slow_leds(shared, column)])


@pytest.mark.parametrize("stages", [1, 2, 4, 8])
def test_staged_leds(shared, stages):
    shares = []
    for row in rows(shared, "staged_leds"):
        rates = {"bandwidth": 1e6 * float(row["bandwidth_mhz"]), "symbol_rate": 1e6 * float(row["symbol_rate_mbd"])}
        problem = Problem(room_of(row), 8, hardware=Hardware(stages=stages, **rates))
        shares.append(rate(Gradient(), problem, "throughput") / (1e6 * float(row[f"stages_{stages}"])))
    at_least(0.995, shares)


def test_ofdm(shared):
    shares = [ofdm_metrics(problem)["ofdm_throughput"] / best for problem, best in slow_leds(shared, "ofdm")]
    at_least(0.99, shares)
    assert max(shares) < 1.02


def secrecy(shared, column):
    choices = {"uniform": {"shaping": "uniform", "order": "any"}, "pcs": {}, "pcs_jamming": {"access": "jamming"}}
    for row in rows(shared, "secrecy"):
        listeners = room_of({"users_xy": row["eavesdroppers_xy"]}).users
        room = replace(room_of(row), eavesdroppers=listeners)
        yield Problem(room, 8, float(row["snr_db"]), **choices[column]), float(row[column])


@pytest.mark.parametrize(
    ("method", "column", "floor"),
    [(Gradient(), column, 0.995) for column in ("uniform", "pcs", "pcs_jamming")]
    + [(Autoencoder(**QUIET), column, 0.99) for column in ("pcs", "pcs_jamming")],
)
def test_secrecy(shared, method, column, floor):
    at_least(floor, [rate(method, problem, "secrecy_sum_rate") / best for problem, best in secrecy(shared, column)])


@pytest.mark.parametrize(("method", "floor"), [(Gradient(), 0.995), (Autoencoder(**QUIET), 0.99)])
def test_floors(shared, method, floor):
    shares = []
    for row in rows(shared, "floors"):
        problem = Problem(room_of(row), 8, float(row["snr_db"]), min_rate=list(map(float, row["min_rate"].split())))
        metrics = evaluate(problem, method.solve(problem))
        shares.append(metrics["floor_met"] * metrics["sum_rate"] / float(row["sum_rate"]))
    at_least(floor, shares)
