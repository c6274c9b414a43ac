"""Renders the results of an evaluation as one self-contained HTML file."""

import base64
import io
from collections.abc import Sequence

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from decades.evaluation import metrics
from decades.evaluation.dataset import Dataset
from decades.evaluation.protocol import CURVE, Result, Studies
from decades.model.embedding.network import Network, chain

SYMBOLS = {"negatives": "K", "dimension": "d", "lambda_new": "λ0", "lambda_old": "λ1"}


def render(title: str, data: Dataset, results: Sequence[Result], studies: Studies) -> str:
    measured = [result for result in results if result.figures]
    trained = {result.detector: result.first_run.detector for result in results if result.first_run}
    networks = {name: getattr(detector, "network", None) for name, detector in trained.items()}
    shown = next((name for name in ("paper", *networks) if networks.get(name)), "")
    network = networks.get(shown)
    templates = jinja2.Environment(loader=jinja2.PackageLoader("decades.evaluation", "."), autoescape=True)
    return templates.get_template("report.html").render(
        title=title,
        data=data,
        seeds=len(results[0].seconds),
        results=pd.DataFrame({result.detector: result.cells() for result in measured}).T.rename_axis("detector"),
        curves=measured and _image(_curves(measured)),
        weights=network and _image(_weights(network)),
        weights_of=shown,
        studies=measured and studies and _image(_studies(studies)),
    )


def _curves(results: Sequence[Result]) -> Figure:
    figure = Figure((8, 4.2), layout="constrained")
    axes = figure.subplots()
    for result in results:
        mean, low, high = metrics.interval(result.curves)
        axes.plot(CURVE, mean, label=result.detector)
        axes.fill_between(CURVE, low, high, alpha=0.15)
    axes.set(xlabel="False positive rate", ylabel="Detection rate", xlim=(0, CURVE[-1]), ylim=(0, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _weights(network: Network) -> Figure:
    figure = Figure((3.2 * len(network.schema), 2.9), layout="constrained")
    panels = figure.subplots(1, len(network.schema), squeeze=False)[0]
    for axes, kind in zip(panels, network.schema.values(), strict=True):
        fields = list(kind.fields)
        grid = np.full((len(fields) - 1, len(fields) - 1), np.nan)
        for row, link in enumerate(chain(kind)):
            for column, weight in enumerate(network.context_weights(link).tolist()):
                grid[row, column] = weight
                axes.text(column, row, f"{weight:.2f}", ha="center", va="center", color="w" if weight > 0.55 else "k")
        axes.imshow(grid, cmap="Blues", vmin=0, vmax=1)
        axes.set_xticks(range(len(grid)), fields[:-1])
        axes.set_yticks(range(len(grid)), fields[1:])
        axes.set_title(kind.name)
    return figure


def _studies(studies: Studies) -> Figure:
    figure = Figure((9.6, 5.2), layout="constrained")
    for axes, (name, trials) in zip(figure.subplots(2, 3, sharey=True).flat, studies.items(), strict=True):
        mean, low, high = np.transpose([metrics.interval(result.figures["auc_at_1pct"]) for result in trials.values()])
        errors = np.abs([mean - low, high - mean])
        axes.errorbar(list(trials), mean, errors, fmt="o-" if name in SYMBOLS else "o", capsize=4)
        axes.set(title=f"{SYMBOLS[name]} ({name})" if name in SYMBOLS else name, ylim=(0, 1.02), ylabel="AUC@1%")
        axes.margins(x=0.2)
        axes.grid(alpha=0.3)
    return figure


def _image(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
