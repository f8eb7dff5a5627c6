"""Trace the rays of some segments at one pose, and add up what they see.

1. `send` starts the rays, and `walk` finds what each meets.
2. `spots` adds up the rays that reach the sky, and makes a spot of each other hit.
3. One further ray from each spot finds how much sky the spot sees, and `sunlit` finds its sun.
4. `returns` adds the light that the spots reflect to the segments.

Light is reflected once. Each sun is tested from the spots of one subset of the rays.
"""

from itertools import pairwise

import numpy as np

from ..._arrays import LANES, Buffers
from ._kernels import returns, send, spots, sunlit, walk
from .columns import HORIZON, PATCHES, SKYLIT
from .packets import BUNDLE, LAYERS, NO_TABLE, PACKET, PASSES, SPOT, TAG, Rays, Tiles
from .rays import AT_ONCE, PoseLighting, Probes
from .world import World

_SUNS_AT_ONCE = 16  # for each subset


class Tracer:
    """Traces rays through a `World`. It reuses its arrays, so each thread needs its own."""

    def __init__(self, world: World) -> None:
        self._world, self._buffers = world, Buffers()

    def trace(
        self,
        probes: Probes,
        lighting: PoseLighting,
        rows: np.ndarray,
        tables: tuple[np.ndarray, ...],
    ) -> None:
        """Trace one pose into `tables`, in whose `rows` the probes' segments lie.

        The three `tables` are the pose's part of `ViewTables.sky`, its part of
        `ViewTables.blank_open_sky`, and all of `ViewTables.sunlit`. The first two are filled, and
        the last is added to.
        """
        (sky, open_sky, by_sun), turns, first = tables, lighting.turns, lighting.first_ray
        per_subset = probes.subsets.shape[1]
        subsets = probes.subsets[first // per_subset : (first + probes.rays) // per_subset]
        seen, own_subset = _no_light(probes, sources=len(sky)), lighting.phase % len(subsets)
        skylit = np.zeros((1, 2, len(rows), sky.shape[2]), np.float32)
        step = max(AT_ONCE // (len(rows) * probes.per_ray * per_subset), 1)
        for start in range(0, len(subsets), step):
            some = subsets[start : start + step]
            rays, tags = self._send(probes, turns, some, to_horizon=False)
            found = self._follow(probes, turns, rays, tags, seen, "spots")
            tiled = self._tiles(tags, found)
            back = self._returns(probes, len(some), tags, found, tiled)
            self._add_skylit(probes, turns, tiled, back, len(some), skylit)
            if len(sky) > PATCHES:
                spots.add_patches(probes, tags, found, tiled, seen)
            by_subset = _suns_by_subset(own_subset - start, len(some))
            suns = returns.Lights(by_subset, lighting.share / per_subset, lighting.slot, rows)
            self._add_sunlit(probes, lighting, tiled, back, suns, by_sun)

        for face, (begin, end) in enumerate(pairwise(probes.weights.columns)):
            sky[:, rows, begin:end] = seen[:, face, :, : end - begin].swapaxes(0, 1) / probes.rays
        sky[SKYLIT:PATCHES, rows] = skylit[0]
        if probes.rays_to_horizon:
            sky[HORIZON, rows] = self._horizon(probes, turns, first, step * per_subset)
        unhindered = np.zeros((len(open_sky), len(rows), seen.shape[1], 2))
        spots.open_views(self._world.tables, turns, probes, first, first + probes.rays, unhindered)
        open_sky[:, rows] = unhindered.reshape(*unhindered.shape[:2], -1)

    def second_views(self, probes: Probes, turns: np.ndarray, subset: int) -> np.ndarray:
        """The view of obstacles and ground by way of one another, times their reflectances.

        It is summed over the segments, from one `subset` of rays. The shape is (faces, 3): in
        column k, k of the two surfaces are yet to be multiplied by the albedo.
        """
        unused = _no_light(probes, sources=PATCHES)
        rays, tags = self._send(probes, turns, probes.subsets[[subset]], to_horizon=False)
        near = self._follow(probes, turns, rays, tags, unused, "spots")
        near = near[near["table"] == NO_TABLE]
        rays, _, place = self._tiles(tags, near)
        rays.values(PASSES)[np.divmod(place, LANES)] = near["share"]  # not only the skyward ones
        origin = np.zeros(LANES * len(rays.packets), np.int64)
        origin[place] = np.arange(len(near))
        tags = tags[near["sent"][origin]]
        far = self._follow(probes, turns, rays, tags, unused, "far spots")
        far = far[far["table"] == NO_TABLE]
        tag, power = tags[far["sent"]], 2 - far["surface"] - near["surface"][origin[far["sent"]]]
        bands = probes.weights.bands[probes.segments["kind"][tag["segment"]]]
        seen = np.zeros((unused.shape[1], 3))
        np.add.at(seen, (tag["face"], power), far["share"] / bands / probes.subsets.shape[1])
        return seen

    def _send(
        self, probes: Probes, turns: np.ndarray, subsets: np.ndarray, *, to_horizon: bool
    ) -> tuple[Rays, np.ndarray]:
        """The rays of these `subsets` from every band of the probes, and their tags."""
        count = len(probes.segments) * probes.per_ray * subsets.size
        most = count // (BUNDLE * LANES) + len(probes.segments)
        packets = self._buffers("packets", (count // LANES, PACKET), np.float32)
        starts, origins = np.empty(most + 1, np.int64), np.empty((most, 3))
        tags, out = self._buffers("tags", (count,), TAG), Rays(packets, starts, origins)
        bundles = send.send(self._world, turns, probes, subsets, to_horizon, out, tags)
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
        """The spots that `rays` meet, including those behind surfaces that let light pass.

        Light from the sky is added to `seen`. The spots are kept in the buffer with this `name`.
        """
        found, count, going = self._buffers(name, (len(tags) * (LAYERS + 1),), SPOT), 0, len(tags)
        while going:
            walk.meet(self._world, turns, rays, True)
            count, going = spots.collect(self._world, turns, probes, rays, tags, found, count, seen)
        return found[:count]

    def _tiles(self, tags: np.ndarray, found: np.ndarray) -> Tiles:
        """Start a ray at each of the spots `found`. They overwrite the rays that found them."""
        keys = self._buffers("keys", (len(found),), np.int64)
        sparse = spots.spot_keys(self._world, tags, found, keys)
        keys.sort()
        edges = self._buffers("edges", (len(found) + 1,), np.int64)
        count = spots.cut_tiles(keys, sparse, edges)
        starts = np.zeros(count + 1, np.int64)
        np.cumsum(-(-np.diff(edges[: count + 1]) // LANES), out=starts[1:])
        packets = self._buffers("packets", (int(starts[-1]), PACKET), np.float32)
        tiled = Tiles(
            rays=Rays(packets, starts, np.empty((count, 3))),
            subset=np.empty(count, np.int64),
            place=self._buffers("place", (len(found),), np.uint32),
        )
        spots.fill_tiles(self._world, tags, found, keys, edges, tiled)
        return tiled

    def _returns(
        self, probes: Probes, subsets: int, tags: np.ndarray, found: np.ndarray, tiled: Tiles
    ) -> returns.Returns:
        """Sort the spots by the segment and face that they return their light to."""
        ranges = subsets * len(probes.segments) * (len(probes.weights.columns) - 1) * 2
        arrays = self._buffers("returns", (2, len(found)), np.uint32)
        back = returns.Returns(np.zeros(ranges + 2, np.int64), *arrays)
        returns.sort_returns(probes.weights, probes.segments, tags, found, tiled.place, back)
        return back

    def _add_skylit(
        self,
        probes: Probes,
        turns: np.ndarray,
        tiled: Tiles,
        back: returns.Returns,
        subsets: int,
        table: np.ndarray,
    ) -> None:
        """Add to `table` the sky light that the spots reflect."""
        walk.meet(self._world, turns, tiled.rays, False)
        lit = self._buffers("lit", (len(tiled.rays.packets), LANES), np.float32)
        lit[:] = tiled.rays.values(PASSES)
        by_subset, rows = np.zeros((subsets, 1), np.int64), np.arange(len(probes.segments))
        sky = returns.Lights(by_subset, np.array([1 / probes.rays]), np.zeros(1, np.int64), rows)
        returns.add_returns(probes.weights, back, sky, lit.reshape(1, -1), table)

    def _add_sunlit(
        self,
        probes: Probes,
        lighting: PoseLighting,
        tiled: Tiles,
        back: returns.Returns,
        suns: returns.Lights,
        table: np.ndarray,
    ) -> None:
        """Add to `table` the light of each of `suns` that the spots reflect."""
        for first in range(0, suns.by_subset.shape[1], _SUNS_AT_ONCE):
            some = suns.by_subset[:, first : first + _SUNS_AT_ONCE].copy()
            lit = self._buffers("lit", (some.shape[1], LANES * len(tiled.rays.packets)), np.float32)
            sunlit.shine(
                self._world, sunlit.Beams(lighting.suns, lighting.sun_turns, some), tiled, lit
            )
            returns.add_returns(probes.weights, back, suns._replace(by_subset=some), lit, table)

    def _horizon(self, probes: Probes, turns: np.ndarray, first: int, step: int) -> np.ndarray:
        """The light of the bright band above the horizon, as (segments, columns)."""
        weights, stop = probes.weights, first + probes.rays_to_horizon
        shares = np.zeros((len(probes.segments), len(weights.columns) - 1, weights.bands.max()))
        for start in range(first, stop, step):
            subset = np.arange(start, min(start + step, stop))[None]
            rays, tags = self._send(probes, turns, subset, to_horizon=True)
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
    """Zeros of (segments, faces, sources, columns), for the kernels to add light to."""
    widths = np.diff(probes.weights.columns)
    return np.zeros((len(probes.segments), len(widths), sources, -(-widths.max() // LANES) * LANES))


def _suns_by_subset(subset: np.ndarray, subsets: int) -> np.ndarray:
    """List the suns of each of so many `subsets`, padded with -1, from each sun's `subset`."""
    theirs = subset == np.arange(subsets)[:, None]
    order = np.argsort(~theirs, axis=1, kind="stable")[:, : theirs.sum(axis=1).max()]
    return np.where(np.take_along_axis(theirs, order, axis=1), order, -1)
