"""The same readings, written in each format. `kwh` has a column for each meter, by interval start in standard time."""

import datetime as dt
import zipfile

import numpy as np
import pandas as pd

STANDARD = dt.timezone(dt.timedelta(hours=10))
HALF_HOUR = pd.Timedelta(minutes=30)


def long(kwh):
    table = kwh.rename_axis("timestamp").reset_index().melt("timestamp", var_name="home", value_name="kwh")
    return table[["home", "timestamp", "kwh"]]


def by_day(series):
    return pd.DataFrame(
        series.to_numpy().reshape(series.index.normalize().nunique(), -1), series.index.normalize().unique()
    )


def nem12_text(channels, unit="kWh", minutes=30):
    lines = ["100,NEM12,202001010000,A,B"]
    for (meter, suffix), series in channels.items():
        lines.append(f"200,{meter},E1,1,{suffix},N1,S1,{unit},{minutes},")
        lines += [f"300,{day:%Y%m%d},{','.join(map(str, row))},A,,,," for day, *row in by_day(series).itertuples()]
    return "\n".join([*lines, "900\n"])


def green_button_text(flows, seconds=3600, offset=None):
    """`flows` maps a flow direction to Wh by start in seconds since 1970."""
    entries = (
        []
        if offset is None
        else [f"<content><LocalTimeParameters><tzOffset>{offset}</tzOffset></LocalTimeParameters></content>"]
    )
    for flow, readings in flows.items():
        block = "".join(
            f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start}</start></timePeriod><value>{wh}</value></IntervalReading>"
            for start, wh in readings.items()
        )
        entries += [
            f'<link rel="up" href="M/{flow}/Block"/><content><IntervalBlock>{block}</IntervalBlock></content>',
            f'<link rel="self" href="M/{flow}"/><link rel="related" href="T/{flow}"/>'
            "<content><MeterReading/></content>",
            f'<link rel="self" href="T/{flow}"/><content><ReadingType>'
            f"<flowDirection>{flow}</flowDirection><uom>72</uom></ReadingType></content>",
        ]
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(f"<entry>{entry}</entry>" for entry in entries)}</feed>'


def nem12_zipped(folder, kwh):
    with zipfile.ZipFile(folder / "m.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for meter in kwh:
            archive.writestr(f"data/{meter}.csv", nem12_text({(meter, "E1"): (kwh[meter] * 1000).round()}, "Wh"))


def green_button(folder, kwh):
    for meter in kwh:
        starts = kwh.index.tz_localize(STANDARD).as_unit("s").asi8
        text = green_button_text({1: dict(zip(starts, (kwh[meter] * 1000).round().astype(int), strict=True))}, 1800)
        (folder / f"{meter}.xml").write_text(text)


def ausgrid(folder, kwh):
    """On Sydney's clock: the skipped hour holds zeros, and the doubled hour the sum of both."""
    local = kwh.groupby(kwh.index.tz_localize(STANDARD).tz_convert("Australia/Sydney").tz_localize(None)).sum()
    local = local.reindex(
        pd.date_range(local.index[0].floor("D"), local.index[-1].ceil("D"), freq=HALF_HOUR, inclusive="left"),
        fill_value=0,
    )
    labels = [f"{half // 2 % 24}:{half % 2 * 30:02}" for half in range(1, 49)]
    lines = ["Solar home data,,", ",".join(["Customer", "Postcode", "Consumption Category", "date", *labels])]
    for meter in kwh:
        for category in ("GC", "CL"):
            rows = by_day(local[meter] / 2).itertuples()
            lines += [f"{meter},2000,{category},{day:%d/%m/%Y},{','.join(map(str, row))}" for day, *row in rows]
    (folder / "m.csv").write_text("\n".join(lines))


def smart_grid(folder, kwh):
    table = long(kwh.shift(freq=HALF_HOUR)).set_axis(["CUSTOMER_ID", "READING_DATETIME", "GENERAL_SUPPLY_KWH"], axis=1)
    table.assign(CONTROLLED_LOAD_KWH=0, NET_GENERATION_KWH=0, EVENT_KEY=7).to_csv(folder / "m.csv", index=False)


def london(folder, kwh):
    table = long(kwh).set_axis(["LCLid", "DateTime", "KWH/hh (per half hour) "], axis=1).astype(str)
    table.loc[len(table)] = ["a", "2013-03-05 15:13:37", "Null"]
    table.assign(DateTime=table.DateTime + ".0000000", stdorToU="Std").to_csv(folder / "m.csv", index=False)


def local_clock_in_kw(folder, kwh):
    ends = (kwh.index + HALF_HOUR).tz_localize(STANDARD).tz_convert("Australia/Sydney").tz_localize(None)
    table = long(kwh.set_axis(ends) * 2).set_axis(["Meter ID", "Interval End", "Power (kW)"], axis=1)
    table[::-1].to_csv(folder / "m.csv", index=False, sep=";", decimal=",", encoding="utf-16")


def interleaved_parquet(folder, kwh):
    long(kwh.tz_localize(STANDARD).tz_convert("UTC")).sort_values("timestamp").to_parquet(folder / "m.parquet")


def workbook_by_day(folder, kwh):
    labels = [dt.time(half // 2, half % 2 * 30) for half in range(48)]
    days = pd.concat({meter: by_day(kwh[meter]).set_axis(labels, axis=1) for meter in kwh}, names=["Meter", "Date"])
    days.reset_index().to_excel(folder / "m.xlsx", index=False, startrow=2)


def file_a_month(folder, kwh):
    for month, part in kwh.groupby(kwh.index.month):
        part.rename_axis("timestamp").to_csv(folder / f"{month}.csv")


def street(times):
    kwh = pd.DataFrame(np.random.default_rng(0).integers(1, 1500, (len(times), 2)) / 500, times, ["a", "b"])
    kwh[(times.month == 4) & (times.hour < 4)] = 0.5  # Ausgrid's layout cannot tell the doubled hour's halves apart
    return kwh


WRITERS = [
    nem12_zipped,
    green_button,
    ausgrid,
    smart_grid,
    london,
    local_clock_in_kw,
    interleaved_parquet,
    workbook_by_day,
    file_a_month,
]
