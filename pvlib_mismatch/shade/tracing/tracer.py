"""What some segments see at one pose, added up from their rays.

A ray that meets a surface asks how well that spot is lit: by the sky, with one further ray, and
by the suns. Light bounces once. Each sun is tried from the spots of one run of the rays.
"""

from itertools import pairwise

import numpy as np

from ..._arrays import LANES, Buffers
from .._kernels import returns, send, spots, sunlit, tiles, walk
from .columns import HORIZON, PATCHES, SKYLIT
from .packets import BUNDLE, LAYERS, NO_TABLE, PACKET, PASSES, SPOT, TAG, Rays, Tiles
from .rays import AT_ONCE, Lighting, Probes
from .world import World

_SUNS_AT_ONCE = 16  # for each run


class Tracer:
    """One thread's tracing."""

    def __init__(self, world: World) -> None:
        self._world, self._room = world, Buffers()

    def trace(
        self, probes: Probes, lighting: Lighting, rows: np.ndarray, tables: tuple[np.ndarray, ...]
    ) -> None:
        """Fill one pose's sky and open sky, and add to the sunlit table, as `ViewTables` has them.

        These three `tables` hold the probes' segments in these `rows`.
        """
        (sky, open_sky, by_sun), turns, first = tables, lighting.turns, lighting.first_ray
        few = probes.runs.shape[1]
        runs = probes.runs[first // few : (first + probes.rays) // few]
        seen, own_run = _no_light(probes, sources=len(sky)), lighting.phase % len(runs)
        skylit = np.zeros((1, 2, len(rows), sky.shape[2]), np.float32)
        step = max(AT_ONCE // (len(rows) * probes.per_ray * few), 1)
        for start in range(0, len(runs), step):
            some = runs[start : start + step]
            rays, tags = self._send(probes, turns, some, to_horizon=False)
            found = self._follow(probes, turns, rays, tags, seen, "spots")
            tiled = self._tiles(tags, found)
            back = self._returns(probes, len(some), tags, found, tiled)
            self._add_skylit(probes, turns, tiled, back, len(some), skylit)
            if len(sky) > PATCHES:
                spots.add_patches(probes, tags, found, tiled, seen)
            of_run = _suns_of_runs(own_run - start, len(some))
            suns = returns.Lights(of_run, lighting.share / few, lighting.slot, rows)
            self._add_sunlit(probes, lighting, tiled, back, suns, by_sun)

        for face, (begin, end) in enumerate(pairwise(probes.weights.columns)):
            sky[:, rows, begin:end] = seen[:, face, :, : end - begin].swapaxes(0, 1) / probes.rays
        sky[SKYLIT:PATCHES, rows] = skylit[0]
        if probes.rays_to_horizon:
            sky[HORIZON, rows] = self._horizon(probes, turns, first, step * few)
        unhindered = np.zeros((len(open_sky), len(rows), seen.shape[1], 2))
        spots.open_views(self._world.tables, turns, probes, first, first + probes.rays, unhindered)
        open_sky[:, rows] = unhindered.reshape(*unhindered.shape[:2], -1)

    def second_views(self, probes: Probes, turns: np.ndarray, run: int) -> np.ndarray:
        """The view of obstacles and ground by way of one another, times their reflectances.

        It is summed over the segments, from one `run` of rays, and is by (face, how many of the
        two surfaces are yet to be multiplied by the albedo).
        """
        unread = _no_light(probes, sources=PATCHES)
        rays, tags = self._send(probes, turns, probes.runs[[run]], to_horizon=False)
        near = self._follow(probes, turns, rays, tags, unread, "spots")
        near = near[near["table"] == NO_TABLE]
        rays, _, place = self._tiles(tags, near)
        rays.values(PASSES)[np.divmod(place, LANES)] = near["share"]  # not only the skyward ones
        origin = np.zeros(LANES * len(rays.packets), np.int64)
        origin[place] = np.arange(len(near))
        tags = tags[near["sent"][origin]]
        far = self._follow(probes, turns, rays, tags, unread, "far spots")
        far = far[far["table"] == NO_TABLE]
        tag, power = tags[far["sent"]], 2 - far["surface"] - near["surface"][origin[far["sent"]]]
        bands = probes.weights.bands[probes.segments["kind"][tag["segment"]]]
        seen = np.zeros((unread.shape[1], 3))
        np.add.at(seen, (tag["face"], power), far["share"] / bands / probes.runs.shape[1])
        return seen

    def _send(
        self, probes: Probes, turns: np.ndarray, runs: np.ndarray, *, to_horizon: bool
    ) -> tuple[Rays, np.ndarray]:
        count = len(probes.segments) * probes.per_ray * runs.size
        most = count // (BUNDLE * LANES) + len(probes.segments)
        packets = self._room("packets", (count // LANES, PACKET), np.float32)
        starts, origins = np.empty(most + 1, np.int64), np.empty((most, 3))
        tags, room = self._room("tags", (count,), TAG), Rays(packets, starts, origins)
        bundles = send.send(self._world, turns, probes, runs, to_horizon, room, tags)
        rays = Rays(packets[: starts[bundles]], starts[: bundles + 1], origins[:bundles])
        return rays, tags[: LANES * len(rays.packets)]

    def _follow(
        self,
        probes: Probes,
        turns: np.ndarray,
        rays: Rays,
        tags: np.ndarray,
        seen: np.ndarray,
        name: str,
    ) -> np.ndarray:
        """The spots that rays meet, also behind what lets light pass. The sky goes to `seen`."""
        found, count, going = self._room(name, (len(tags) * (LAYERS + 1),), SPOT), 0, len(tags)
        while going:
            walk.meet(self._world, turns, rays, True)
            count, going = spots.collect(self._world, turns, probes, rays, tags, found, count, seen)
        return found[:count]

    def _tiles(self, tags: np.ndarray, found: np.ndarray) -> Tiles:
        """Rays from the spots, which take the room of those that met them."""
        keys = self._room("keys", (len(found),), np.int64)
        sparse = tiles.spot_keys(self._world, tags, found, keys)
        keys.sort()
        edges = self._room("edges", (len(found) + 1,), np.int64)
        count = tiles.cut_tiles(keys, sparse, edges)
        starts = np.zeros(count + 1, np.int64)
        np.cumsum(-(-np.diff(edges[: count + 1]) // LANES), out=starts[1:])
        packets = self._room("packets", (int(starts[-1]), PACKET), np.float32)
        tiled = Tiles(
            rays=Rays(packets, starts, np.empty((count, 3))),
            run=np.empty(count, np.int64),
            place=self._room("place", (len(found),), np.uint32),
        )
        tiles.fill_tiles(self._world, tags, found, keys, edges, tiled)
        return tiled

    def _returns(
        self, probes: Probes, runs: int, tags: np.ndarray, found: np.ndarray, tiled: Tiles
    ) -> returns.Returns:
        ranges = runs * len(probes.segments) * (len(probes.weights.columns) - 1) * 2
        room = self._room("returns", (2, len(found)), np.uint32)
        back = returns.Returns(np.zeros(ranges + 2, np.int64), *room)
        returns.sort_returns(probes.weights, probes.segments, tags, found, tiled.place, back)
        return back

    def _add_skylit(
        self,
        probes: Probes,
        turns: np.ndarray,
        tiled: Tiles,
        back: returns.Returns,
        runs: int,
        table: np.ndarray,
    ) -> None:
        walk.meet(self._world, turns, tiled.rays, False)
        lit = self._room("lit", (len(tiled.rays.packets), LANES), np.float32)
        lit[:] = tiled.rays.values(PASSES)
        of_run, rows = np.zeros((runs, 1), np.int64), np.arange(len(probes.segments))
        sky = returns.Lights(of_run, np.array([1 / probes.rays]), np.zeros(1, np.int64), rows)
        returns.add_returns(probes.weights, back, sky, lit.reshape(1, -1), table)

    def _add_sunlit(
        self,
        probes: Probes,
        lighting: Lighting,
        tiled: Tiles,
        back: returns.Returns,
        suns: returns.Lights,
        table: np.ndarray,
    ) -> None:
        for first in range(0, suns.of_run.shape[1], _SUNS_AT_ONCE):
            some = suns.of_run[:, first : first + _SUNS_AT_ONCE].copy()
            lit = self._room("lit", (some.shape[1], LANES * len(tiled.rays.packets)), np.float32)
            sunlit.shine(
                self._world, sunlit.Beams(lighting.suns, lighting.sun_turns, some), tiled, lit
            )
            returns.add_returns(probes.weights, back, suns._replace(of_run=some), lit, table)

    def _horizon(self, probes: Probes, turns: np.ndarray, first: int, step: int) -> np.ndarray:
        """The light of the bright band above the horizon, by (segment, column)."""
        weights, stop = probes.weights, first + probes.rays_to_horizon
        shares = np.zeros((len(probes.segments), len(weights.columns) - 1, weights.bands.max()))
        for start in range(first, stop, step):
            run = np.arange(start, min(start + step, stop))[None]
            rays, tags = self._send(probes, turns, run, to_horizon=True)
            walk.meet(self._world, turns, rays, False)
            band = np.ravel_multi_index(
                [tags[k] for k in ("segment", "face", "band")], shares.shape
            )
            passes = np.bincount(band, rays.values(PASSES).ravel(), shares.size)
            shares += passes.reshape(shares.shape) / probes.rays_to_horizon
        by_column = shares.repeat(np.diff(weights.columns), axis=1)
        return np.asarray(
            np.einsum("scb,sbc->sc", by_column, weights.by_band[probes.segments["kind"]])
        )


def _no_light(probes: Probes, sources: int) -> np.ndarray:
    """By (segment, face, source, column), as the kernels add it up."""
    widths = np.diff(probes.weights.columns)
    return np.zeros((len(probes.segments), len(widths), sources, -(-widths.max() // LANES) * LANES))


def _suns_of_runs(run: np.ndarray, runs: int) -> np.ndarray:
    """The suns of each of so many `runs`, and then -1, from each sun's own `run`."""
    theirs = run == np.arange(runs)[:, None]
    order = np.argsort(~theirs, axis=1, kind="stable")[:, : theirs.sum(axis=1).max()]
    return np.where(np.take_along_axis(theirs, order, axis=1), order, -1)
