"""Time exported C beside the same laws from MFront's bricks, with the same flags.

Set TFELHOME to an installation of MFront, and run it with nothing else running. The
three ways of calling take turns, and each time is the median of five runs.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import keras_tfenn as tfenn
from keras_tfenn import parts as p

import numpy as np

FLAGS = "-O3 -march=native -fno-math-errno -fno-trapping-math"

MODULI, RECALLS = [6e4, 9e3, 1.2e3], [700, 90, 6]
FIRST = np.array([-0.07, 0.94, 0.08, 1.0, 0.52, 1.36, 1.02, 1.07, 0.95])
SECOND = np.array([0.98, 0.48, 0.58, 0.87, 1.15, -0.08, 1.05, 1.15, 1.4])
THEIR_ORDER = [0, 2, 1, 4, 3, 5, 8, 7, 6]

BEHAVIOUR = """@DSL Implicit;
@Behaviour Peer;
@ModellingHypothesis Tridimensional;
{symmetry}
@Epsilon 1e-14;
@Theta 1;
@Brick StandardElastoViscoPlasticity {{
  stress_potential: Hooke {{young_modulus: {young}, poisson_ratio: 0.3}},
  inelastic_flow: Plastic {{
    isotropic_hardening: Voce {{R0: 220, Rinf: 300, b: 12}},
    {rules}
  }}
}};
"""


def metal(young, surface, back, symmetry):
    hooke = p.Hooke(young, 0.3, isotropic=True)
    tree = p.Plastic(hooke, surface, [p.Voce(80, 12)], back, yield_stress=220)
    return tfenn.models.composed(tree, symmetry, 3, measure="small")


def steel():
    back = p.ArmstrongFrederick(3, modulus=MODULI, recall=RECALLS)
    rule = 'kinematic_hardening: "Armstrong-Frederick" {{C: {}, D: {}}}'
    rules = ", ".join(["criterion: Mises", *map(rule.format, MODULI, RECALLS)])
    peer = BEHAVIOUR.format(symmetry="", young=2e5, rules=rules)
    return metal(2e5, p.Mises(), [back], "isotropic"), peer, 220 / 2e5


def sheet():
    maps = (", ".join(map(str, x[THEIR_ORDER])) for x in (FIRST, SECOND))
    rules = "criterion: Barlat {{a: 8, l1: {{{}}}, l2: {{{}}}}}".format(*maps)
    peer = BEHAVIOUR.format(
        symmetry="@OrthotropicBehaviour<Pipe>;", young=7e4, rules=rules
    )
    surface = p.Barlat(8, first=FIRST, second=SECOND)
    return metal(7e4, surface, [], "orthotropic"), peer, 220 / 7e4


def network():
    model = tfenn.models.elastic("cubic", 3, (24, 24, 24), measure="small", seed=0)
    return model, None, 1e-2


LAWS = {
    "J2, Voce and three back stresses": steel,
    "Yld2004 and Voce": sheet,
    "cubic 3×24, stress alone": network,
}


def measure(law, flags, folder, repeats):
    """Return the seconds of compiling, and the microseconds of each way of calling."""
    (model, peer, yield_strain), home = law(), Path(os.environ["TFELHOME"])

    def run(*command):
        return subprocess.check_output([*map(str, command)], cwd=folder, text=True)

    tfenn.export_c(model, folder / "law.c")
    start = time.perf_counter()
    run("gcc", *flags, "-c", "law.c")
    compiling = time.perf_counter() - start
    more = [f"-DSIZE={yield_strain / 2}", f"-DTANGENT={int(bool(peer))}"]
    if peer:
        (folder / "peer.mfront").write_text(peer)
        run(home / "bin/mfront", "--interface=generic", "peer.mfront")
        sources = [*folder.glob("src/*.cxx")]
        paths = "-Iinclude", f"-I{home}/include"
        run("g++", "-std=c++20", "-w", "-DNDEBUG", *flags, *paths, "-c", *sources)
        more += ["-DPEER=Peer_Tridimensional", *paths, *folder.glob("Peer*.o")]
        more += [f"-L{home}/lib", f"-Wl,-rpath,{home}/lib", "-lstdc++"]
        more += [f"-lTFEL{x}" for x in ("Material", "Math", "Utilities", "Exception")]
    run(
        "gcc",
        *flags,
        "-I.",
        Path(__file__).with_name("points.c"),
        "law.o",
        *more,
        "-lm",
    )
    runs = np.array([np.loadtxt(run("./a.out").splitlines()) for _ in range(repeats)])
    np.testing.assert_allclose(runs[..., 1], runs[0, 0, 1], 1e-9)  # the same stresses
    return compiling, np.median(runs[..., 0], axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flags", default=FLAGS, help="for both compilers")
    parser.add_argument(
        "--quick", action="store_true", help="the first law, unoptimized"
    )
    args = parser.parse_args()
    tfenn.enable_float64()
    print("| law | compile, s | MFront, µs | single, µs | in a batch, µs |")
    print("|---" * 5 + "|")
    for name, law in list(LAWS.items())[: 1 if args.quick else None]:
        with tempfile.TemporaryDirectory() as work:
            flags, repeats = (["-O0"], 1) if args.quick else (args.flags.split(), 5)
            compiling, (single, batch, *peer) = measure(law, flags, Path(work), repeats)
        theirs = f"{peer[0]:.1f}" if peer else ""
        print(
            f"| {name} | {compiling:.0f} | {theirs} | {single:.2f} | {batch:.2f} |",
            flush=True,
        )
