"""Known readings in random layouts are read exactly or refused, and nearly all need no option but the time zone."""

import csv
import io
import random
from typing import NamedTuple

import numpy as np
import pandas as pd

import peerwatt
from peerwatt import InputError

# Date, time, from, to, meter, consumption, feed-in, dial, kind, temperature, cost, status and a title.
LANGUAGES = [
    "Date|Time|Start|End|Meter number|Consumption|Export|Meter reading|Type|Outdoor temperature|Cost|Quality|Usage",
    "Datum|Uhrzeit|von|bis|Zählpunkt|Verbrauch|Einspeisung|Zählerstand|Richtung|Außentemperatur|Kosten|Status|Lastgang",
    "Datum|Tijd|van|tot|EAN|Levering|Teruglevering|Meterstand|Soort|Buitentemperatuur|Kosten|Status|Overzicht",
    "Date|Heure|début|fin|PRM|Consommation|Injection|Index|Sens|Température|Coût|Qualité|Courbe de charge",
    "Fecha|Hora|inicio|fin|CUPS|Consumo|Excedentes|Lectura|Tipo|Temperatura|Importe|Estado|Curva horaria",
    "Data|Ora|inizio|fine|POD|Energia prelevata|Energia immessa|Lettura|Tipo|Temperatura|Costo|Stato|Misure",
    "Datum|Tid|från|till|Anläggnings-id|Förbrukning|Inmatning|Mätarställning|Typ|Utetemperatur|Kostnad|Status|Timvärden",
    "Päivämäärä|Kellonaika|alku|loppu|Käyttöpaikka|Kulutus|Myynti|Mittarilukema|Tyyppi|Lämpötila|Hinta|Laatu|Raportti",
    "Data|Godzina|od|do|PPE|Energia pobrana|Energia oddana|Stan licznika|Rodzaj|Temperatura|Koszt|Status|Dane",
]
# The table of words has no Estonian, so this tries the columns' contents alone.
UNKNOWN = "Kuupäev|Kell|algus|lõpp|Mõõtepunkt|Tarbimine|Võrku antud|Näit|Suund|Välisõhk|Maksumus|Olek|Aruanne"
ZONES = ["Europe/Berlin", "Europe/London", "America/Chicago", "Australia/Sydney"]
# In winter, or just before the clocks change: times with no offset that lie wholly in summer cannot show their clock.
FIRST_DAYS = {
    "Europe": ["01-09", "03-24", "10-27"],
    "America": ["01-09", "03-10", "11-03"],
    "Australia": ["07-10", "03-31", "09-29"],
}
DAYS = 15


class Export(NamedTuple):
    contents: bytes
    timezone: str
    minutes: int
    kwh: pd.DataFrame  # import and export, by interval start in standard time


def time_columns(pick, words, starts, step):
    """Also whether the times mark ends."""
    date, time, since, until = words[:4]
    day = pick(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%m/%d/%Y"])
    clock = pick(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    ends = starts + step
    one = pick([starts, ends])
    named = f"{date} {since if one is starts else until}"
    numbers = pd.Series(1, starts).groupby(starts.date).cumsum().to_numpy()
    both = f"{day} {clock}"
    return pick(
        [
            lambda: {pick([date, time, named]): one.strftime(both)},
            lambda: {pick([date, named]): [each.isoformat() for each in one]},
            lambda: {f"{named} (UTC)": one.tz_convert("UTC").strftime(both)},
            lambda: {f"{named} (UTC+3)": one.tz_convert("Etc/GMT-3").strftime(both)},
            lambda: {date: one.strftime(day), time: one.strftime(clock)},
            lambda: {since: starts.strftime(both), until: ends.strftime(both)},
            lambda: {
                date: starts.strftime(day),
                f"{time} {since}": starts.strftime(clock),
                f"{time} {until}": ends.strftime(clock),
            },
            lambda: {date: starts.strftime(day), time: starts.strftime("%H:%M - ") + ends.strftime("%H:%M")},
            lambda: {date: starts.strftime(both) + " - " + ends.strftime(both)},
            lambda: {date: starts.strftime(day), "Period": numbers},
        ]
    )()


def random_export(seed, languages):
    chance = random.Random(seed)
    pick, numbers = chance.choice, np.random.default_rng(seed)
    words, zone, minutes = pick(languages).split("|"), pick(ZONES), pick([15, 30, 60])
    meter, used, fed, dial, kind, temperature, cost, status, title = words[4:]
    first = pd.Timestamp("2023-" + pick(FIRST_DAYS[zone.partition("/")[0]]))
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(first, first + pd.Timedelta(days=DAYS), freq=step, tz=zone, inclusive="left")
    wh = {used: numbers.integers(20, 900, len(starts))}
    if chance.random() < 0.5:
        wh[fed] = numbers.integers(1, 900, len(starts)) * (np.abs(starts.hour.to_numpy() - 12) < 5)
    unit, per_wh = pick([("kWh", 0.001), ("kWh", 0.001), ("Wh", 1), ("kW", 0.06 / minutes), ("W", 60 / minutes)])
    with_unit = pick(["{} ({})", "{} [{}]", "{}_{}", "{} in {}"]).format

    frame = pd.DataFrame(time_columns(pick, words, starts, step))
    extras = {
        meter: pick(["540000000000000017", "AT0010000000000000001000004392265", "10394857"]),
        temperature: numbers.uniform(pick([-5, 3]), 20, len(starts)).round(1),
        cost: (wh[used] * 0.0003).round(4),
        status: numbers.choice(["OK", "OK", "E"], len(starts)),
        "Duration": minutes,
    }
    for name in chance.sample(list(extras), chance.randrange(4)):
        frame.insert(pick([0, frame.shape[1], frame.shape[1]]), name, extras[name])
    if chance.random() < 0.3:
        parts = [frame.assign(**{kind: name, with_unit("Value", unit): each * per_wh}) for name, each in wh.items()]
        frame = pd.concat(parts).sort_index(kind="stable") if chance.random() < 0.5 else pd.concat(parts)
    else:
        frame = frame.assign(**{with_unit(name, unit): each * per_wh for name, each in wh.items()})
        if chance.random() < 0.2:
            frame[with_unit(dial, "kWh")] = 4711 + wh[used].cumsum() / 1000
    frame = frame[:: pick([1, 1, 1, -1])]

    delimiter, mark = pick([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (",", ",")])
    cells = frame.map(lambda cell: f"{cell:.10g}".replace(".", mark) if isinstance(cell, float) else cell)
    header = [name.replace(" ", "\n", chance.random() < 0.1) for name in frame]
    above = chance.sample(
        [[title], [], [meter, "10394857"], [words[2], "09.01.2023", words[3], "24.01.2023"]], chance.randrange(4)
    )
    below = chance.sample([[], ["Total", *[""] * (len(header) - 2), "1234"], [f"{title}, 2023"]], chance.randrange(3))
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator=pick(["\n", "\r\n"]), quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    )
    writer.writerows([*above, header, *cells.to_numpy().tolist(), *below])
    contents = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    winter = min(pd.Timestamp(day, tz=zone).utcoffset() for day in ("2023-01-01", "2023-07-01"))
    kwh = pd.DataFrame({"import": wh[used], "export": wh.get(fed, 0)}, starts.tz_convert(None) + winter) / 1000
    return Export(contents, zone, minutes, kwh)


def is_read(folder, seed, languages):
    """False if it is refused. A misreading fails."""
    export = random_export(seed, languages)
    (path := folder / f"{seed}.csv").write_bytes(export.contents)
    settings = {"calendar.timezone": export.timezone, "interval_minutes": export.minutes, "meters.min_days": 7}
    try:
        data = peerwatt.read_meters(path, settings)
        mean_day_kw, missing_share = data.daily()
    except InputError:
        return False
    assert data.summary["meters"] == 1, path
    assert data.summary["interval_minutes"] == export.minutes, path
    np.testing.assert_allclose(
        [data.summary[f"{role}_kwh"] for role in export.kwh], export.kwh.sum(), err_msg=str(path)
    )
    assert missing_share.index[0] == export.kwh.index[0].normalize(), path
    expected_kw = export.kwh.groupby(export.kwh.index.time).mean() * 60 / export.minutes
    found_kw = mean_day_kw.reindex(columns=expected_kw.columns, fill_value=0)[:: export.minutes // 15]
    np.testing.assert_allclose(found_kw, expected_kw, atol=1e-9, err_msg=str(path))
    return True


def test_nine_random_exports_in_ten_are_read_and_none_is_misread(tmp_path):
    assert np.mean([is_read(tmp_path, seed, LANGUAGES) for seed in range(100)]) >= 0.9


def test_exports_in_a_language_that_is_not_known_are_read_exactly_or_refused(tmp_path):
    read = [is_read(tmp_path, seed, [UNKNOWN]) for seed in range(30)]
    assert 0 < sum(read) < len(read)
