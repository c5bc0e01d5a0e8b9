from random import Random

import pytest

from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.hours import minutes_in

WEEKDAYS, EVERY_DAY = range(5), range(7)


def hours(days, *windows):
    minutes = week.NEVER
    for day in days:
        for start, end in windows:
            minutes |= week.between(round((day * 24 + start) * 60), round((day * 24 + end) * 60))
    return minutes


@pytest.mark.parametrize(
    "text",
    [
        "Mo-Fr 07:00-09:00,16:00-18:30",
        "Mo-Fr 07:00-09:00; Mo-Fr 16:00-18:30",
        "Mo-Fr 07:00-09:00; 16:00-18:30;",
        "Mo-Fr 07:00-09:00 16:00-18:30; SH off",
        "Mo-Fr 07:00-09:00, Mo-Fr 16:00-18:30, SH off",
        "Mo-Fr 7-9, 16-18:30",
        "mo-fr7.00-9.00 & 16.00-18.30",
        "Mon - Fri: 0700–0900, 1600–1830",
        "Monday to Friday 7am-9am and 4-6:30 p.m.",
        "Mo, Di, Mi, Do, Fr 7-9 Uhr / 16h-18h30",
        "weekdays 07:00:00-09:00:00,16:00:00-18:30:00",
        "07:00-09:00,16:00-18:30 Mo-Fr",
        "07:00-09:00; 16:00-18:30; Sa,Su off",
        "Mo-Fr 07:00-18:30; 09:00-16:00 off",
    ],
)
def test_the_rush_hours_in_their_spellings(text):
    assert minutes_in(text) == hours(WEEKDAYS, (7, 9), (16, 18.5))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Mo-Fr 07:00-19:00; We 07:00-12:00", hours([0, 1, 3, 4], (7, 19)) | hours([2], (7, 12))),
        ("24/7; Su 10:00-12:00", hours(range(6), (0, 24)) | hours([6], (10, 12))),
        ("Mo-Sa 07:00-09:00; Mo-Fr 16:00-18:00", hours(range(6), (7, 9)) | hours(WEEKDAYS, (16, 18))),
        ("Mo-Fr 22:00-06:00; Sa 10:00-12:00", hours(WEEKDAYS, (22, 30)) | hours([5], (10, 12))),
        ("Su; 22:00-06:00", hours([6], (0, 24)) | hours(EVERY_DAY, (22, 30))),
        ("Sa14:00-24:00;Su", hours([5], (14, 48))),
        ("Mo, We 11-2pm", hours([0, 2], (11, 14))),
        ("10pm-6am", hours(EVERY_DAY, (22, 30))),
        ("0-24h", week.ALWAYS),
        ("24h", week.ALWAYS),
        ("Su off", hours(range(6), (0, 24))),
        ("closed", week.NEVER),
    ],
)
def test_a_later_rule_adds_to_the_earlier_unless_it_is_an_exception(text, expected):
    assert minutes_in(text) == expected


@pytest.mark.parametrize("text", ["8", "25:61-26:00", "wet", "", "Mo 10:00+", "Nov-Apr 22-06", "\ue000"])
def test_other_words_are_no_hours(text):
    assert minutes_in(text) is None


def test_rules_for_as_many_days_as_each_other_all_hold():
    random, names = Random(0), ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"] * 2
    for _ in range(200):
        texts, expected, days = [], week.NEVER, random.randint(1, 7)
        for _ in range(3):
            day, start, length = random.randrange(7), random.randrange(24), random.randint(1, 23)
            texts.append(f"{names[day]}-{names[day + days - 1]} {start}-{(start + length) % 24}")
            expected |= hours([(day + each) % 7 for each in range(days)], (start, start + length))
        assert minutes_in("; ".join(texts)) == expected, texts
