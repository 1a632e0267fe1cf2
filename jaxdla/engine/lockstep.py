"""Many clusters side by side, for GPUs and TPUs, with the same operations for all of them.

In an *iteration* each of a cluster's next few walkers walks a leg, and then the cluster takes some *turns*. In a turn
the first of those walkers is re-validated, arrives if it has ended, and one level of the field is stamped. Whatever is
not due is computed and thrown away. So every loop has a fixed length, and an iteration touches a fixed number of words.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.device.lines import raise_words
from jaxdla.engine.device.logs import Logs, empty_logs, log_legs, revalidate
from jaxdla.engine.device.search import Search, no_search, search_for_contact
from jaxdla.engine.device.stamping import Stamping, add_hit, begin_stamping, is_done, stamp_on
from jaxdla.engine.device.walking import Lane, new_lane, walk_leg
from jaxdla.engine.field import Int, Place
from jaxdla.engine.freezing import count_site
from jaxdla.engine.state import Limits, Setup, State, can_grow, count_walker, state_ending
from jaxdla.engine.stream import Words, add_to_words, join_words, walker_key
from jaxdla.engine.walker import STUCK, Walker, has_ended, new_walker
from jaxdla.engine.xla import Folded, choose, row

ITERATIONS = 128  # In a call.
FEW_WALKERS = 16  # Of one cluster. So few seldom meet each other's sites.
PATIENCE = 1 << 16  # Draws for one site of a scene. A cluster that needs more is quicker on a CPU.


class Pace(NamedTuple):
    """The form of the program. It changes no cluster."""

    walkers: int  # Of each cluster that are under way at once: a power of two.
    turns: int  # In an iteration.
    row_words: int  # Of the folded pools.
    unrolled: bool  # Whether a leg's steps are written out, which saves a GPU most of its kernels.

    @property
    def most_sites(self) -> int:
        """That a cluster can gain in a call."""
        return ITERATIONS * self.turns


class Member(NamedTuple):
    """One cluster, and the walkers that are on their way to it."""

    key: Words
    state: State
    lanes: Lane  # Walker number n has the lane n modulo their count.
    logs: Logs | None  # A lone walker needs none: it waits while the field changes.
    contact: Search | None  # For the particle that the first walker touches.
    stamping: Stamping
    stalled: Bool[Array, ""]


class Report(NamedTuple):
    """What the host needs to know of each cluster after a call."""

    sites: UInt32[Array, "batch words"]  # Those that it has gained, in order and about its centre, and then zeros.
    mass: Int32[Array, " batch"]
    arrivals: Words
    spent: Int32[Array, " batch"]
    ending: Int32[Array, " batch"]
    at_rest: Bool[Array, " batch"]  # Whether it has ended, run out of room or stalled.


class Gains(NamedTuple):
    """The sites that a cluster has gained in this call."""

    words: Folded
    sites: Int


def new_member(setup: Setup, key: Words, state: State, *, pace: Pace) -> Member:
    """A cluster whose next walkers are about to be launched."""
    lanes = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (pace.walkers, *leaf.shape)), new_lane(setup))
    logs = empty_logs(setup, pace.walkers) if pace.walkers > 1 else None
    stamping = begin_stamping(setup.physics, new_walker(setup).place, jnp.bool_(False))
    return Member(key, state, lanes, logs, no_search(setup.space.grid), stamping, jnp.bool_(False))


def place(
    setup: Setup, members: Member, slots: Int32[Array, " n"], keys: UInt32[Array, "n 2"], state: State, *, pace: Pace
) -> Member:
    """Replaces some members of a batch by this state, each with its own key. A slot beyond the batch is ignored."""
    new = jax.vmap(lambda key: new_member(setup, Words(*key), state, pace=pace))(keys)
    return jax.tree.map(lambda array, values: array.at[slots].set(values, mode="drop"), members, new)


def advance(setup: Setup, limits: Limits, members: Member, *, pace: Pace) -> tuple[Member, Report]:
    """Runs ITERATIONS iterations on a batch."""
    return jax.vmap(functools.partial(_advance_one, setup, limits, pace))(members)


def _advance_one(setup: Setup, limits: Limits, pace: Pace, member: Member) -> tuple[Member, Report]:
    def turn(carry: tuple[Member, Gains], _: None) -> tuple[tuple[Member, Gains], None]:
        return _take_turn(setup, limits, *carry), None

    def iterate(carry: tuple[Member, Gains], _: None) -> tuple[tuple[Member, Gains], None]:
        return lax.scan(turn, (_walk(setup, carry[0], pace.unrolled), carry[1]), length=pace.turns)[0], None

    rows = pace.most_sites * setup.space.grid.site_words // pace.row_words
    gains = Gains(Folded(jnp.zeros((rows, pace.row_words), jnp.uint32)), jnp.int32(0))
    (member, gains), _ = lax.scan(iterate, (member, gains), length=ITERATIONS)
    state = member.state
    spent = jnp.int32(0) if state.course is None else state.course.spent
    at_rest = ~can_grow(state, limits) | member.stalled
    return member, Report(
        gains.words.rows.ravel(), state.mass, state.arrivals, spent, state_ending(state, limits), at_rest
    )


def _walk(setup: Setup, member: Member, unrolled: bool) -> Member:
    """Each walker walks a leg, unless what it saw could not be re-validated."""
    state, logs, count = member.state, member.logs, len(member.lanes.walker.status)
    if logs is not None and count > FEW_WALKERS:
        # Otherwise a stale walker would walk again only when it was the first, with all the others waiting for it.
        check = jax.vmap(functools.partial(revalidate, setup, state.field, logs))
        lanes, legs = check(jnp.arange(count, dtype=jnp.int32), member.lanes)
        member, logs = member._replace(lanes=lanes), logs._replace(legs=legs)

    def walk_one(number: UInt32[Array, ""], lane: Lane, may_walk: Bool[Array, ""]) -> tuple:
        key = walker_key(member.key, join_words(add_to_words(state.arrivals, (number - state.arrivals.low) % count)))
        moved, readings = walk_leg(setup, state, key, lane, unrolled)
        return choose(may_walk, moved, lane), readings

    may_walk = is_done(setup.space.grid, member.stamping)[None] if logs is None else logs.have_room
    lanes, readings = jax.vmap(walk_one)(jnp.arange(count, dtype=jnp.uint32), member.lanes, may_walk)
    return member._replace(lanes=lanes, logs=logs and log_legs(logs, member.lanes, readings))


def _take_turn(setup: Setup, limits: Limits, member: Member, gains: Gains) -> tuple[Member, Gains]:
    state, logs, count = member.state, member.logs, len(member.lanes.walker.status)
    number = jnp.int32(state.arrivals.low % count)
    # Once the last site is stamped the field stays as it is until the first walker arrives, so that one's log is spent.
    is_current = is_done(setup.space.grid, member.stamping)
    if logs is None:
        first = jax.tree.map(lambda leaf: leaf[0], member.lanes)
    else:
        first, _ = revalidate(setup, state.field, logs, number, row(member.lanes, number))

    if state.course is not None:
        member = member._replace(stalled=member.stalled | (first.walker.draws + state.course.spent > PATIENCE))
    is_due = is_current & has_ended(first.walker) & can_grow(state, limits) & ~member.stalled
    member, arrives, site, freezes = _arrive(setup, member, first.walker, is_due)
    stamping = choose(freezes, begin_stamping(setup.physics, site, freezes), member.stamping)
    field, stamping = stamp_on(setup.physics, member.state.field, stamping)

    # Every launch and far step depends on the reach, so with a new one all the walkers begin again.
    is_first = is_current & (jnp.arange(count, dtype=jnp.int32) == number)
    begins = (is_first & arrives) | (member.state.reach != state.reach)

    def next_lane(lane: Lane, is_first: Bool[Array, ""], begins: Bool[Array, ""]) -> Lane:
        return choose(begins, new_lane(setup), choose(is_first, first, lane))

    lanes = jax.vmap(next_lane)(member.lanes, is_first, begins)
    logs = logs and logs._replace(legs=jnp.where(is_first | begins, 0, logs.legs))
    member = member._replace(state=member.state._replace(field=field), lanes=lanes, logs=logs, stamping=stamping)
    return member, _list_site(gains, site, freezes)


def _arrive(
    setup: Setup, member: Member, walker: Walker, is_due: Bool[Array, ""]
) -> tuple[Member, Bool[Array, ""], Place, Bool[Array, ""]]:
    """Counts a walker that is due. Also returns whether it has arrived, its site, and whether that freezes."""
    state, contact, arrives = member.state, member.contact, is_due
    freezes = is_due & (walker.status == STUCK)
    site = choose(freezes, walker.place, new_walker(setup).place)  # Even a masked write must be in bounds.
    if contact is not None:
        contact = search_for_contact(state.field, site, freezes, contact)
        arrives, freezes = arrives & ~contact.is_under_way, freezes & ~contact.is_under_way
        site = setup.space.settle_beside(site, contact.nearest.offset)
    if setup.physics.hits is not None:
        field, hits = add_hit(state.field, site, freezes)
        state, freezes = state._replace(field=field), freezes & (hits == setup.physics.hits)
    state = count_walker(count_site(setup.physics, state, site, freezes), walker.draws, arrives, freezes)
    return member._replace(state=state, contact=contact), arrives, site, freezes


def _list_site(gains: Gains, site: Place, wanted: Bool[Array, ""]) -> Gains:
    halves = [word for part in site for word in (part, part >> 32)] if site[0].dtype.itemsize == 8 else site
    words = jnp.where(wanted, jnp.stack([jnp.uint32(word) for word in halves]), 0)
    addresses = gains.sites * len(words) + jnp.arange(len(words), dtype=jnp.int32)
    return Gains(raise_words(gains.words, addresses, words), gains.sites + jnp.int32(wanted))
