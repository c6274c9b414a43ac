"""Another simulator's firm, on days when much happens at once."""

from benchmarks import changes
from decades.triage.incidents.severity import LEVELS


def test_harmless_changes_are_told_once_at_most_and_every_attack_is_among_the_first_five(real_data):
    found = dict(changes.run(real_data / "changes"))
    for version, outcome in found.items():
        assert all(one and one.number <= 5 and one.severity != "low" for one in outcome.attacks.values()), version
    for control, *versions in (changes.HARMLESS, changes.WITH_SIGN_INS):
        assert max(len(found[version].told) for version in versions) <= len(found[control].told) + 2
    assert len(found["renamed"].told) <= len(found["ordinary"].told)
    for versions in (["sweep_5", "sweep_30", "sweep_2000"], ["tools_5", "tools_40"]):
        levels = [LEVELS.index(found[version].attacks["its own"].severity) for version in versions]
        assert levels == sorted(levels, reverse=True)
    assert "kiosk wrote 120" in found["dead_clock"].warnings[0].message
