from contextlib import nullcontext

from gisrisk.risk.domino import cascade
from gisrisk.risk.model import RiskModel
from tests.sites import study, tank


def test_the_cascade_that_is_compiled_ahead_is_the_one_that_a_study_runs(monkeypatch):
    site = study(tank("A"), tank("B", 30, 0))
    assert any(RiskModel(site).cascades)
    assert cascade.is_compiled(cascade._tally_winds)
    monkeypatch.setattr(cascade, "is_compiled", lambda _: False)
    monkeypatch.setattr(cascade, "can_fork", lambda: True)
    monkeypatch.setattr(cascade, "meanwhile", lambda work: nullcontext(work()))
    with cascade.compiled_meanwhile(site.settings.escalation) as is_first_run:
        assert is_first_run
    assert len(cascade._tally_winds.signatures) == 1
