"""Maps of the farms, the epidemic curves, the kernel and an outbreak in motion."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesepi.models.spread.engine.slots import NEVER
from bayesepi.models.spread.forecast import kept, shown_plans
from bayesepi.report import plots
from bayesepi.report.canvas import BLUE, GREY, INK, WIDTH, Canvas, colour, plain_numbers, short
from bayesepi.report.page import Picture
from bayesepi.report.sections import Result

FIGURES = ("farm_risk.png", "curves.png", "kernel.png", "reproduction.png", "outbreak.gif")
MOST_CURVES, MOST_FRAMES = 8, 40
PALE, RED, AMBER = "#d4d8dc", "#d55e00", "#e69f00"
_SCALE = 0.95
"""The inches at the right that a scale of colour takes."""


class _Ground:
    """The farms as a figure places them. It shows those `wanted`, and all around them."""

    def __init__(self, result: Result, wanted: np.ndarray, panels: int, room: float = WIDTH) -> None:
        places, t = result.model.places, result.t
        east, north = (own / (1000 if places.unit == "metres" else 1) for own in places.east_north)
        if places.geographic and np.ptp(east % 360) < np.ptp(east) - 1e-6:  # across the 180th meridian
            east = east % 360
        self.aspect = 1 / max(0.05, math.cos(math.radians(north.mean()))) if places.geographic else 1.0
        self.titles = (t.heading("longitude"), t.heading("latitude")) if places.geographic else ("km", "km")
        self.points, units = np.column_stack([east, north]), np.array([1, self.aspect])
        whole, part = (np.array([own.min(0), own.max(0)]) * units for own in (self.points, self.points[wanted]))
        longest = np.ptp(whole, axis=0).max() or 1.0
        if len(east) > 500 and np.ptp(part, axis=0).max() < longest / 2:
            half = max(0.6 * np.ptp(part, axis=0).max(), longest * math.sqrt(100 / len(east)))
            whole = np.clip(part.mean(axis=0) + np.array([[-half], [half]]), *whole)
        extent = np.ptp(whole, axis=0)
        extent = np.maximum(extent, 0.3 * (extent.max() or 1.0)) + 0.08 * extent.max()
        self.frame = (whole.mean(axis=0) + np.array([[-0.5], [0.5]]) * extent) / units
        self.inside = ((self.frame[0] <= self.points) & (self.points <= self.frame[1])).all(axis=1)
        tall = min(4.2, (room / panels - 0.7) * extent[1] / extent[0])
        self.height, self.width = tall + 1.05, panels * (tall * extent[0] / extent[1] + 0.8)
        self.size = float(np.clip(1300 * tall**2 * extent[0] / extent[1] / self.inside.sum(), 0.6, 60))

    def lay(self, ax: Any, title: str = "") -> None:
        """Set a panel's frame."""
        ax.set(xlim=self.frame[:, 0], ylim=self.frame[:, 1], aspect=self.aspect, title=short(title))
        ax.set(xlabel=self.titles[0], ylabel=self.titles[1])
        ax.locator_params(nbins=4)
        ax.grid(False)

    def dots(self, ax: Any, which: np.ndarray, scale: float = 1, **style: Any) -> Any:
        """Some farms, by their indices or a mask."""
        size = self.size if scale == 1 else np.clip(scale * self.size, 5, 90)
        return ax.scatter(*self.points[which].T, size, **{"linewidths": 0, **style})


def _key(canvas: Canvas, name: str, shade: str, marker: str = "o") -> None:
    from matplotlib.lines import Line2D

    canvas.key(name, Line2D([], [], color=shade, marker=marker, linestyle=""))


def _centred(canvas: Canvas, ground: _Ground, beside: float = 0) -> None:
    canvas.left = max(0, WIDTH - beside - ground.width) / 2 / WIDTH
    canvas.right = 1 - beside / WIDTH - canvas.left


def _plans(result: Result) -> dict[int, str]:
    names = list(result.model.every_plan)
    return {k: result.t.term(names[k]) for k in shown_plans(result.model, result.draws)}


def risk_map(result: Result) -> Picture:
    """Each farm's chance of infection, under the first plan and the best of the others."""
    from matplotlib import cm, colormaps, colors

    t, record, plans = result.t, result.model.record, _plans(result)
    chances, gone = kept(result.draws, "chances")[list(plans), :, 0], record.removed < NEVER
    ground = _Ground(result, record.cases | (chances.max(axis=0) > chances.max() / 20), len(plans), WIDTH - _SCALE)
    shades = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0.12, 1, 256)))
    scale = cm.ScalarMappable(colors.Normalize(0, chances.max() or 1), shades)
    caption = t("Each farm's chance of being infected before the outbreak ends.")
    with Canvas("farm_risk", caption, len(plans), 2, ground.height) as canvas:
        for ax, title, own in zip(canvas.axes, plans.values(), chances, strict=True):
            order = np.argsort(own, kind="stable")
            order = order[(ground.inside & ~record.cases & ~gone)[order]]
            ground.dots(ax, order, c=scale.to_rgba(own[order]))
            for which, name, shade, marker in (
                (gone, t.term("removed"), GREY, "X"),
                (record.cases & ~gone, t.term("infected"), RED, "^"),
            ):
                if which.any():
                    ground.dots(ax, which, 2.2, color=shade, marker=marker)
                    _key(canvas, name, shade, marker)
            ground.lay(ax, title)
        _centred(canvas, ground, _SCALE)
        bar = canvas.figure.colorbar(scale, canvas.figure.add_axes((canvas.right + 0.015, 0.22, 0.02, 0.56)))
        bar.ax.set_in_layout(False)
        bar.outline.set_visible(False)
        plain_numbers(bar.ax.yaxis, shares=True)
    return canvas.picture


def reproduction_map(result: Result) -> Picture:
    """Where an infected farm would on average infect more than one other."""
    t, values = result.t, kept(result.draws, "R")
    ground, caption = (
        _Ground(result, np.ones(len(values), bool), 1),
        t("R is how many farms each would infect, were all the others free."),
    )
    with Canvas("reproduction", caption, 1, 1, ground.height) as canvas:
        for which, name, shade in (
            (values <= 1, t("R of 1 or less"), PALE),
            ((values > 1) & (values <= 2), t("R from 1 to 2"), AMBER),
            (values > 2, t("R above 2"), "#8c2d04"),
        ):
            if which.any():
                ground.dots(canvas.ax, which, color=shade)
                _key(canvas, name, shade)
        ground.lay(canvas.ax)
        _centred(canvas, ground)
    return canvas.picture


def _day_title(result: Result) -> str:
    record = result.model.record
    return result.t("Days from {date}", date=record.written(0)) if record.origin else result.t.heading("day")


def curves(result: Result) -> Picture:
    """The record, and each plan's forecast."""
    t, record, table = result.t, result.model.record, result.tables.get("curves")
    known = np.sort(record.infected[record.infected <= record.complete])
    days = np.arange(known.min(initial=record.complete), record.complete + 1)
    totals = np.searchsorted(known, days, "right")
    caption = t("Farms by their day of infection.")
    if table is not None:
        caption += " " + t("Lines are means on the left; on the right, medians with their 95% intervals.")
        caption += (" " + t("The dotted line is the last day observed.")) * (len(days) > 1)
    with Canvas("curves", caption, 2, 2, 2.9) as canvas:
        daily, so_far = canvas.axes
        if len(days) > 1 or table is None:
            daily.stairs(np.diff(totals, prepend=0), np.append(days, days[-1] + 1) - 0.5, fill=True, color=GREY)
            canvas.key(t("recorded"), so_far.plot(days, totals, color=INK)[0])
        if table is not None:
            # The last few outbreaks would stretch the axis far beyond the rest.
            left = table.groupby("plan")["total_mean"].transform(lambda own: (own.max() - own) / (np.ptp(own) or 1))
            table = table[table["day"] <= max(table["day"][left > 0.01], default=table["day"].max()) + 2]
            for k, (plan, rows) in enumerate(list(table.groupby("plan", sort=False))[:MOST_CURVES]):
                daily.plot(rows["day"], rows["new_mean"], color=colour(k))
                canvas.key(t.term(plan), plots.band(so_far, rows["day"], rows, colour(k), "total_"))
        for ax, title in ((daily, t("New infections each day")), (so_far, t("Farms infected so far"))):
            ax.set(title=title, xlabel=_day_title(result), ylim=(0, None))
            ax.locator_params(axis="x", integer=True, nbins=6)
            if table is not None and len(days) > 1:
                ax.axvline(record.until, color=GREY, linestyle=":")
    return canvas.picture


def kernel(result: Result) -> Picture:
    """The rate by distance, with its band."""
    t, table = result.t, result.tables["kernel"]
    caption = t("The daily rate at which one farm infects another, by their distance.")
    if (table["q975"] > table["q025"]).any():
        caption += " " + t("The band is its 95% interval.")
    with Canvas("kernel", caption, 1, 1, 2.9) as canvas:
        plots.band(canvas.ax, table["distance"], table, BLUE)
        canvas.ax.set(xlabel=t.heading("distance"), ylabel=t("Daily rate"))
        plain_numbers(canvas.ax.xaxis, log=True)
        if (positive := table["q50"][(table["q50"] > 0) & np.isfinite(table["q975"])]).size:
            top = table["q975"][positive.index].max()
            canvas.ax.set_ylim(max(positive.min() / 3, top * 1e-7), 2 * top)
            plain_numbers(canvas.ax.yaxis, log=True)
    return canvas.picture


def animation(result: Result) -> Picture:
    """The record, and then the draw whose size under the first plan is the median."""
    t, record, plans = result.t, result.model.record, {0: ""} if result.model.record.over else _plans(result)
    states = kept(result.draws, "example")[: len(plans)]
    touched: Any = (states < NEVER).any(axis=2)
    ground, events = _Ground(result, touched.any(axis=0), len(plans)), states[states < NEVER]
    days = np.unique(np.linspace(events.min(), events.max(), MOST_FRAMES).round())
    caption = t("The recorded outbreak, day by day.")
    if not record.over:
        caption = t("One outbreak of middling size, day by day. Each plan meets the same luck.")
        caption += " " + t("Infections after day {day} are simulated.", day=str(record.written(record.complete)))
    shades = {
        t.term("infected"): RED,
        t.term("infected and removed"): INK,
        t.term("removed"): "#cc79a7",
        t("vaccinated"): BLUE,
    }
    with Canvas("outbreak", caption, len(plans), 2, ground.height) as canvas:
        moving = []
        # The infected are drawn last, or a ring of vaccinated farms would hide them.
        orders = [
            np.flatnonzero(own)[np.argsort(state[own, 0] < NEVER, kind="stable")]
            for own, state in zip(touched, states, strict=True)
        ]
        for ax, title, own in zip(canvas.axes, plans.values(), orders, strict=True):
            ground.dots(ax, ground.inside, color=PALE)
            moving.append(ground.dots(ax, own, 1.6))
            ground.lay(ax, title)
        clock = canvas.axes[-1].text(1, 1.02, "", transform=canvas.axes[-1].transAxes, ha="right", va="bottom")
        infected, removed, vaccinated = np.moveaxis(states < NEVER, 2, 0)
        for (name, shade), seen in zip(
            shades.items(), (infected, infected & removed, removed & ~infected, vaccinated), strict=True
        ):
            if seen.any():
                _key(canvas, name, shade)

        def show(frame: int) -> None:
            for dots, own, state in zip(moving, orders, states, strict=True):
                infected, removed, vaccinated = (state[own] <= days[frame]).T
                tests = [infected & ~removed, infected, removed, vaccinated]
                dots.set_facecolor(np.select(tests, list(shades.values()), "none"))
            day = record.written(days[frame])
            clock.set_text(day if record.origin else t("Day {day}", day=str(day)))

        _centred(canvas, ground)
        canvas.animate([*moving, clock], show, len(days))
    return canvas.picture
