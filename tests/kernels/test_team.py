"""Threads that share one thread's work."""

import threading
from concurrent.futures import ThreadPoolExecutor

import fingerprint
import numpy as np
import pytest
from helpers import EXAMPLE
from tiny_whisper import make_checkpoint

from asrstar.kernels import linear, team
from asrstar.kernels.linear import Linear, project_in_team
from asrstar.kernels.panels import empty_records
from asrstar.kernels.phases import members_of_team
from asrstar.models.whisper.network import decoder


@pytest.fixture(autouse=True)
def no_thread_is_busy(monkeypatch):
    monkeypatch.setattr(team, "_cores", team._Cores())
    monkeypatch.setattr(team.os, "getloadavg", lambda: (0.0, 0.0, 0.0), raising=False)


def team_size(most=99):
    sizes = []
    team.run(lambda member: sizes.append(member.size), most)
    return sizes[0]


def test_a_team_has_the_allowed_cores_that_no_other_thread_uses():
    assert team_size() == 1
    with team.allowed(4), ThreadPoolExecutor(1) as other:
        assert (team_size(), team_size(most=2)) == (4, 2)
        began, may_end = threading.Event(), threading.Event()
        other.submit(team.run, lambda _: began.set() or may_end.wait(), 1)
        began.wait()
        size = team_size()
        may_end.set()
    assert (size, team_size()) == (3, 1)


def test_nobody_helps_on_a_crowded_machine(monkeypatch):
    monkeypatch.setattr(team.os, "getloadavg", lambda: (1e4, 0.0, 0.0))
    with team.allowed(4):
        assert team_size() == 1


@pytest.mark.parametrize(("count", "longest"), [(0, None), (1, None), (7, None), (23, 4), (5, 1)])
def test_the_parts_hold_each_item_once(count, longest):
    parts = []
    with team.allowed(3):
        team.for_each_part(parts.append, count, longest)
    assert sorted(at for part in parts for at in range(count)[part]) == [*range(count)]
    assert all(0 < part.stop - part.start <= (longest or 3) for part in parts)


def test_a_helpers_error_reaches_the_caller():
    both, caller = threading.Barrier(2), threading.get_ident()

    def work(_):
        both.wait(60)
        if threading.get_ident() != caller:
            raise MemoryError

    with team.allowed(2), pytest.raises(MemoryError):
        team.for_each_part(work, 2)


def test_members_that_come_late_hold_nobody_up_and_change_nothing():
    random = np.random.default_rng(0)
    layer = Linear.of(random.normal(size=(160, 192)))
    rows, out = random.standard_normal((21, 192), np.float32), np.ones((21, 160), np.float32)
    expected = 1 + layer(rows)
    for member in members_of_team(3):
        project_in_team(rows, *layer, empty_records(8, 192), out, True, member)
        assert out == pytest.approx(expected, abs=1e-4)


def test_the_network_gives_the_same_bits_with_any_team(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_ENCODER", "kernels")
    monkeypatch.setattr(linear, "_LEAST_SHARE", 1)
    monkeypatch.setattr(decoder, "_LEAST_SHARE", 1)
    model = str(make_checkpoint(tmp_path, width=128))
    alone = fingerprint.fingerprint(model, EXAMPLE)
    for cores in (2, 3, 16):
        with team.allowed(cores):
            assert fingerprint.fingerprint(model, EXAMPLE) == alone
