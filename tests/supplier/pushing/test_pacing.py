from datex_supplier.pushing.pacing import Pacing
from datex_supplier.settings import LinkSettings


def pacing(**settings):
    return Pacing(LinkSettings(url="http://127.0.0.1:1/push", **settings))


def waits(paced, count):
    found = []
    for _ in range(count):
        paced.back_off(100)
        found.append(paced.resume_at - 100)
    return found


def test_retry_goes_from_1_s_to_30_s_with_jitter_and_starts_over_after_a_success():
    paced = pacing()
    for _ in range(2):
        for wait, most in zip(waits(paced, 7), [1, 2, 4, 8, 16, 30, 30], strict=True):
            assert 0.79 * most <= wait <= most + 1e-9
        paced.succeeded()
    assert len(set(waits(paced, 20)[-10:])) > 1


def test_a_wait_that_the_client_asks_for_can_only_lengthen_the_back_off():
    paced = pacing(retry=10)
    paced.back_off(100, 1)
    assert paced.resume_at >= 108
    paced.back_off(100, 120)
    assert paced.resume_at == 220


def test_only_the_wait_after_a_denial_is_cut_short_and_only_once_in_retry_max():
    paced = pacing()
    paced.back_off(100)
    assert not paced.may_cut_short(100)
    paced.back_off(100, 120, denied=True)
    assert not paced.may_cut_short(100)
    paced.back_off(100, denied=True)
    assert paced.may_cut_short(100)
    paced.cut_short(100)
    assert paced.resume_at == 100
    paced.back_off(101, denied=True)
    assert [paced.may_cut_short(now) for now in (129, 130)] == [False, True]


def test_a_keep_alive_is_due_30_s_after_the_last_answer():
    paced = pacing()
    paced.answered(100)
    assert paced.keep_alive_at == 130


def test_periods_do_not_drift_with_the_time_that_sending_takes():
    paced = pacing(interval=60)
    paced.opened(0)
    paced.drained(67)
    assert paced.data_at == 120
    paced.drained(250)
    assert paced.data_at == 300
