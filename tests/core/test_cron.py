"""Tests that a database source's cron schedule either runs as it reads, or is refused as a mistake in cca.toml."""

import pytest
from databases import SQLITE

from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.runtime.assembly import build_definitions, build_jobs, sources_of
from cca_platform.sensors.schedules import build_schedules


def with_schedule(place, line):
    """Write settings with one database source on the cron schedule `line`, and return the home that holds them."""
    return Home(place.settings(f'{SQLITE}schedule = "{line}"').root)


def pull_schedules(home):
    """Return the cron lines of the Dagster schedules that are built for the database source "erp"."""
    sources = sources_of(home)
    jobs = build_jobs(sources)
    definitions = build_definitions(home, jobs, sources, schedules=build_schedules(jobs, sources))
    return [each.cron_schedule for each in definitions.schedules if "erp" in each.name]


@pytest.mark.parametrize(
    "line", ["*/15 8-17/3 * * mon-FRI", "0,30 05 L * *", "59 23 28 2 *", "0 5 15,31 Jan-apr *", "0 5 * */3 7"]
)
def test_a_supported_cron_line_becomes_a_schedule(home, line):
    assert pull_schedules(with_schedule(home, line)) == [line]


def test_extra_spaces_are_ignored_and_an_empty_line_means_no_schedule(home):
    assert pull_schedules(with_schedule(home, " 0  5 * * * ")) == ["0 5 * * *"]
    empty = with_schedule(home, "")
    assert load_settings(empty).sources["erp"].schedule == ""
    assert pull_schedules(empty) == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("0 25 * * *", "the hour goes from 0 to 23, and cannot be '25'"),
        ("60 5 * * *", "the minute goes from 0 to 59"),
        ("0 5 0 * *", "the day goes from 1 to 31"),
        ("0 5 * 13 *", "the month goes from 1 to 12"),
        ("0 5 * * Monday", "the weekday goes from 0 to 7 (or sun to sat; 0 and 7 are Sunday), and cannot be 'Monday'"),
        ("0 5 15,L * *", "the day goes from 1 to 31 (or is L alone, for a month's last), and cannot be 'L'"),
        ("0 5 ? * 2", "write * in place of ?"),
        ("0 5 31 3,6,9,12 *", "day 31 would pass over month 6; write L"),
        ("0 5 30,31 * *", "day 30,31 would pass over month 2"),
        ("0 5 29 feb *", "day 29 would pass over month 2"),
        ("*/90 * * * *", "the minute's step in '*/90' must be from 1 to 59"),
        ("0 */0 * * *", "the hour's step"),
        ("0 5-5 * * *", "the hour's range '5-5' must rise"),
        ("0 22-2 * * *", "the hour's range '22-2' must rise"),
        ("0 5 1-7 * mon", "give a day or a weekday"),
        ("0 5, * * *", "write the hour like"),
        ("0 ² * * *", "write the hour like"),
        ("0 0 5 * * *", "it needs five parts between spaces, and has 6"),
        ("@daily", "it needs five parts between spaces, and has 1"),
    ],
)
def test_an_invalid_or_misleading_cron_line_is_refused_and_the_ui_still_loads(home, caplog, line, cause):
    mistaken = with_schedule(home, line)
    with pytest.raises(InputError) as refused:
        load_settings(mistaken)
    assert f"cca.toml: sources.erp.schedule: {cause}" in str(refused.value)
    assert pull_schedules(mistaken) == []
    assert caplog.text.count("No database is pulled") == 1
    assert cause in caplog.text


def test_the_error_for_schedule_false_says_how_to_switch_a_schedule_off(home):
    with pytest.raises(InputError, match='"" for no schedule'):
        load_settings(Home(home.settings(f"{SQLITE}schedule = false").root))
