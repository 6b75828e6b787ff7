"""Wrote the files in this folder, with commit 32bd804 installed. They are never written again."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import derive
import solve
from solve.cli import run

folder = Path(__file__).parent
examples = Path(sys.argv[1]) / "docs" / "examples"
for name in ("claims.toml", "gene_conversion.toml", "three_alleles.toml", "two_loci.toml", "parameters.csv"):
    shutil.copy(examples / name, folder)

model = solve.Model(mu="0.05", s="16*(1/2 - p)", nu="0.1")
events = derive.moran().with_events(derive.Event(name="c", rate="N*g*p*q", dies="P", born="Q"))
changed = solve.Model(mu="1e-5", population_size=1000, events=events, parameters={"g": "1e-4"})
results = {
    "identity": solve.identity(model, digits=30),
    "iteration": solve.tmrca(model, digits=8, method="iteration"),
    "variance": solve.length(model, 3).variance,
    "moment": solve.tmrca(changed).moment(3),
    "spectrum": solve.sfs(model, 5),
    "tajimas_d": solve.sfs(model, 4).tajimas_d("0.3"),
    "fixed": solve.tmrca(model, fixed_frequency="1/3"),
    "three": solve.identity(solve.Model.from_file(folder / "three_alleles.toml"), digits=6),
}
for name, result in results.items():
    result.given(result.states[0])
    result.save(folder / f"{name}.json")
objects = {
    "model": changed,
    "events": events,
    "event": events.events[-1],
    "derivation": derive.Derivation(events, quantity="length", n=3),
    "verdict": derive.check("boundary", "f_PQ(0) = f_PP(0)"),
    "verdicts": solve.verify(folder / "claims.toml"),
    "distribution": solve.distribution(model, state="PQ", digits=5),
    "scan": solve.scan("tmrca", model, [0, 1], digits=6),
    "moran": solve.moran_chain(model, size=10),
    "wright_fisher": solve.wright_fisher(model, size=10),
    "sweep": solve.sweep("tmrca", {"r": [0, 1]}, model=model, digits=6),
    "error": solve.InputError("bad"),
}
for name, value in (results | objects).items():
    (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
printed = {name: str(value) for name, value in (results | objects).items()}
(folder / "printed.json").write_text(json.dumps(printed, indent=1) + "\n")

shared = ["--mu", "0.05", "--s", "16*(1/2 - p)", "--nu", "0.1", "--digits", "6"]
commands = {
    "command_sfs.json": ["sfs", "--n", "4", "--folded", "--by-types", "--at", "0.5", *shared],
    "command_distribution.json": ["distribution", "--times", "1,5", "--quantiles", "0.5", *shared[:4], *shared[6:]],
    "command_scan.json": ["scan", "identity", "--r", "0,1", *shared],
    "command_moran.json": ["moran", "--size", "10", *shared],
    "command_wright_fisher.json": ["wright-fisher", "--size", "10", *shared],
    "sweep_grid.csv": ["sweep", "identity", "--grid", "r=0,1,2", "--at", "0.5", *shared],
    "sweep_table.csv": ["sweep", "tmrca", "--input", str(folder / "parameters.csv")],
}
for name, words in commands.items():
    assert run([*words, "--output", str(folder / name)]) == 0

awkward = folder / "awkward.csv"
awkward.write_text("Name,S0,NU,r\nx;=1+1;,0,0.25,1\nb,0,1,NA\nc,0,2.25,0\nTotal,0,3.5,1\n")
solve.sweep("identity", awkward, mu=1, s="S0*p", digits=3, output=folder / "sweep_awkward.tsv")
