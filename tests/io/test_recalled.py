"""Thirty more exports, of which the reader's design knew none. Each is recalled, not copied."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fkwc

from exports import DAYS, VALUES, days, rows

NUMBERS = VALUES.ravel()[:120]
DATES, MONTHS = (pd.date_range("2010-01-01", periods=120, freq=each) for each in ("D", "MS"))
CURVES, DAILY, MONTHLY = (VALUES, DAYS), (NUMBERS, DATES), (NUMBERS, MONTHS)


def series(form, head, dates=DATES, foot="", comma=False, backward=False):
    """Write a row for each of the `dates`: `x` is its value, and `y` and `n` are others."""
    lines = []
    for i, (t, x) in enumerate(zip(dates, NUMBERS, strict=True), 1):
        spelt = str(x).replace(".", ",") if comma else x
        lines.append(form.format(t=t, x=spelt, y=round(x * 7 % 13, 1), i=i, n=int(x * 100)))
    lines = lines[::-1] if backward else lines
    return "\n".join([*filter(None, [head]), *lines, *filter(None, [foot])]) + "\n"


LAYOUTS = {
    "FRED": (series("{t:%Y-%m-%d},{x}", "observation_date,UNRATE", MONTHS), MONTHLY),
    "ONS time series": (
        series(
            '"{t:%Y} {t:%b}","{x}"',
            '"Title","CPI INDEX"\n"CDID","D7BT"\n"Release date","15-01-2025"\n'
            '"Important notes",\n'
            + "".join(f'"{y}","{50 + y % 7}.1"\n' for y in range(2010, 2020))
            + "\n".join(
                f'"{y} Q{q}","{50 + q}.2"' for y in range(2010, 2020) for q in (1, 2, 3, 4)
            ),
            MONTHS,
        ).upper(),
        MONTHLY,
    ),
    "Eurostat SDMX": (
        series(
            "ESTAT:UNE(1.0),12/01/25 11:00:00,M,SA,DE,{t:%Y-%m},{x},",
            "DATAFLOW,LAST UPDATE,freq,s_adj,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            MONTHS,
        ),
        MONTHLY,
    ),
    "Bundesbank": (
        series(
            "{t:%Y-%m-%d};{x};",
            '"";BBSIS.D.I;BBSIS.D.I_FLAGS\n"";Umlaufrendite;\nEinheit;Prozent;'
            "\nStand vom;02.01.2025 12:00:00 Uhr;",
            comma=True,
            foot='"";Bemerkung: Methodik;',
        ),
        DAILY,
    ),
    "Investing.com": (
        series(
            '"{t:%m/%d/%Y}","{x}","{y}","99.1","10.2","{y}K","0.{i}%"',
            '"Date","Price","Open","High","Low","Vol.","Change %"',
            backward=True,
        ),
        DAILY,
    ),
    "Google Trends": (
        series("{t:%Y-%m-%d},{x}", "Category: All categories\n\nDay,heat pump: (Worldwide)"),
        DAILY,
    ),
    "Mauna Loa": (
        series(
            " {t:%Y}  {t.month:2}  {t.year}.{t.month:02}42   {x}   {y}  -1  -9.99",
            "# NOAA GML\n#\n# year month decimal average deseason ndays sdev",
            MONTHS,
        ),
        MONTHLY,
    ),
    "GHCN daily": (
        series(
            '"USW00094728","NY CITY CENTRAL PARK, NY US","{t:%Y-%m-%d}","{x}",",,W,2400"',
            '"STATION","NAME","DATE","TMAX","TMAX_ATTRIBUTES"',
        ),
        DAILY,
    ),
    "BoM": (
        series(
            "IDCJAC0010,086071,{t:%Y,%m,%d},{x},1,Y",
            "Product code,Bureau of Meteorology station number,Year,Month,Day,"
            "Maximum temperature (Degree C),Days of accumulation of maximum "
            "temperature,Quality",
        ),
        DAILY,
    ),
    "ECA&D": (
        series(
            "   162,100522,{t:%Y%m%d},{x:6},    0",
            "EUROPEAN CLIMATE ASSESSMENT & DATASET, file created on 22-01-2025\n"
            "\n01-06 STAID: Station identifier\n15-22 DATE : Date YYYYMMDD\n"
            "\n STAID, SOUID,    DATE,   TG, Q_TG",
        ),
        DAILY,
    ),
    "Silso": (series("{t:%Y;%m;%d};{t.year}.{t.day_of_year:03};{x:6};  -1.0;  12;1", ""), DAILY),
    "Environment Canada": (
        series(
            '"-79.4","43.67","TORONTO","6158355","{t:%Y-%m-%d}","{t:%Y}","{t:%m}",'
            '"{t:%d}","{x}",""',
            '"Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time",'
            '"Year","Month","Day","Max Temp (°C)","Max Temp Flag"',
        ),
        DAILY,
    ),
    "Google Analytics": (
        series(
            "{t:%Y%m%d},{x}",
            "# ----------------------------------------\n# All Users\n# Start "
            "date: 20230101\n# End date: 20230430\n# -----------------------------------"
            "-----\n\nDate,Active users",
            foot="\n# All Users\nCountry,Active users\nUS,500\nDE,300\nFR,100",
        ),
        DAILY,
    ),
    "Fitbit": (
        series(
            '"{t:%d-%m-%Y}","{x}"',
            "Body\nDate,Weight",
            foot='\nActivities\nDate,Calories Burned,Steps\n"01-01-2023","2,100",'
            '"8,000"\n"02-01-2023","2,300","9,000"\n"03-01-2023","2,200","7,'
            '000"',
        ),
        DAILY,
    ),
    "Stooq": (
        series(
            "AAPL.US,D,{t:%Y%m%d},000000,{y},99.5,0.1,{x},{n},0",
            "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        ),
        DAILY,
    ),
    "Grafana": (rows('"{t:%Y-%m-%d %H:%M:%S}",{v} W', 'sep=,\n"Time","power"'), CURVES),
    "Prometheus dump": (
        rows("node_load1,host:9100,{epoch}.000,{v}", "__name__,instance,timestamp,value"),
        CURVES,
    ),
    "PI DataLink": (rows("{t:%d-%b-%y %H:%M:%S}\t{v}", "Number of Values:\t720"), CURVES),
    "WinCC": (
        rows(
            '"Temp_1";"{t:%d.%m.%Y %H:%M:%S}";{v};1;{i}41666666,67',
            '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
            '"$RT_COUNT$";722;;;',
            comma=True,
        ),
        CURVES,
    ),
    "SolarEdge": (rows('{t:%m/%d/%Y %H:%M},"{v}"', "Time,System Production (W)"), CURVES),
    "SMA Sunny": (
        rows(
            "{t:%d.%m.%Y %H:%M:%S};{v}",
            "sep=;\nVersion CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|"
            "Decimalpoint comma\n\n;SN: 21\n;SB 4000\n;Leistung\ndd.MM.yyyy "
            "HH:mm:ss;kW",
            comma=True,
        ),
        CURVES,
    ),
    "Datadis": (
        rows(
            "ES0021;{t:%Y/%m/%d};{h:02}:00;{v};Real",
            "cups;fecha;hora;consumo_kWh;metodoObtencion",
            comma=True,
        ),
        CURVES,
    ),
    "Fingrid": (
        rows(
            "{t:%Y-%m-%dT%H:%M:%S}.000Z;{u:%Y-%m-%dT%H:%M:%S}.000Z;{v}",
            "startTime;endTime;Electricity consumption in Finland",
        ),
        CURVES,
    ),
    "PJM": (
        rows(
            "{t.month}/{t.day}/{t.year} {t:%-I:%M:%S %p},RFC,PJM,AE,{v},True",
            "datetime_beginning_ept,nerc_region,mkt_region,zone,mw,is_verified",
        ),
        CURVES,
    ),
    "IESO": (
        rows(
            "{t:%Y-%m-%d},{h},{v}",
            "\\\\Hourly Demand Report,,\n\\\\Created at 2024-03-02 07:30:10,"
            ",\n\\\\For 2024,,\nDate,Hour,Ontario Demand",
        ),
        CURVES,
    ),
    "UK-AIR": (
        rows(
            "{t:%d-%m-%Y},{h:02}:00,{v},R,ugm-3",
            "Data supplied by UK-AIR on 5/3/2024\nAll Data GMT hour ending\n"
            "Status: R =Ratified P=Provisional\n,,London Bloomsbury\nDate,time,"
            '"Ozone",status,unit\n ',
            "\nEnd",
        ),
        CURVES,
    ),
    "JMA": (
        rows(
            "{u.year}/{u.month}/{u.day} {u.hour}:00:00,{v},8,1",
            "ダウンロードした時刻 2024/03/05 10:00:00\n\n"
            ",東京,東京,東京\n年月日時,気温(℃),気温(℃),気温(℃)\n"
            ",,品質情報,均質番号",
        ).encode("cp932"),
        CURVES,
    ),
    "Tinytag": (
        rows(
            "{i},{t:%d %b %Y %H:%M:%S},{v} °C",
            "S/N,Time,1\nType,,TGP-4017\nDescription,,Loft\nProperty,,Temperature",
        ),
        CURVES,
    ),
    "MIDAS BADC": (
        rows(
            "{t:%Y-%m-%d %H:%M:%S},3772,WMO,{v},6",
            "Conventions,G,BADC-CSV,1\ntitle,G,uk-hourly-weather-obs\nlong_name,"
            "air_temperature,Air temperature,degC\ndata\nob_time,id,id_type,"
            "air_temperature,air_temperature_q",
            "end data",
        ),
        CURVES,
    ),
    "Stark half-hourly": (
        days(
            "1200012345678,{t:%a},{t:%d/%m/%Y},1200.5,{v}",
            "MPAN,Day,Date,Daily Total," + ",".join(f"{h:02}:00" for h in range(24)),
        ),
        CURVES,
    ),
}

ASKED = {"Investing.com", "Mauna Loa", "Stooq"}
REFUSED = {"ONS time series": "row 3", "WinCC": "row 722"}


@pytest.mark.parametrize("name", LAYOUTS)
def test_an_export_is_read_or_asked_about_or_refused(name):
    content, (values, labels) = LAYOUTS[name]
    content, suggestion = content.encode() if isinstance(content, str) else content, {}
    if name in ASKED or name in REFUSED:
        with pytest.raises(fkwc.InputError, match=REFUSED.get(name, "`value`")) as refusal:
            fkwc.read(io.BytesIO(content))
        if name in REFUSED:
            return
        (suggestion,) = refusal.value.suggestions
    curves = fkwc.read(io.BytesIO(content), **suggestion)
    assert_allclose(curves.values, values)
    assert list(curves.labels) == list(labels)
