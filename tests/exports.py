"""One series, laid out as real programs export theirs. Each layout is recalled, not copied."""

import io

import numpy as np
import pandas as pd

import fkwc

VALUES = (np.random.default_rng(1).normal(size=(30, 24)) * 4 + 50).round(2)
DAYS = pd.date_range("2024-02-01", periods=30)
STAMPS = pd.date_range("2024-02-01", periods=VALUES.size, freq="h")
HOUR = pd.Timedelta(hours=1)


def read(content, **options):
    """Read text or bytes, or else a frame."""
    content = content.encode() if isinstance(content, str) else content
    return fkwc.read(io.BytesIO(content) if isinstance(content, bytes) else content, **options)


def rows(form, head="", foot="", comma=False):
    """Write a row for each reading: `t` to `u` is its hour, `v` its value and `w` another."""
    lines = []
    for i, (t, value) in enumerate(zip(STAMPS, VALUES.ravel(), strict=True)):
        v = str(value).replace(".", ",") if comma else value
        fields = {"i": i + 1, "t": t, "u": t + HOUR, "v": v, "w": i * 37 % 91, "h": t.hour + 1}
        fields |= {"high": round(value + i % 3, 2), "low": round(value - i % 2, 2)}
        lines.append(form.format(**fields, epoch=t.value // 10**9, doy=t.day_of_year))
    return "\n".join([*filter(None, [head]), *lines, *filter(None, [foot])]) + "\n"


def days(form, head, mark=","):
    """Write a row for each day `t`, with its values `v`."""
    pairs = zip(DAYS, VALUES, strict=True)
    return "\n".join([head, *(form.format(t=t, v=mark.join(map(str, v))) for t, v in pairs)]) + "\n"


ISO = "{t:%Y-%m-%d %H:%M}"
ENDING = ",".join(f"{hour % 24}:00" for hour in range(1, 25))

EXPORTS = {
    "a tariff named Std": rows("M2,Std," + ISO + ",{v}", "id,tariff,DateTime,kWh"),
    "units in the cells": rows(ISO + ",{v} kW", "Time,Power"),
    "prices in dollars": rows(
        ISO + ",${v},{w},${v},${high},${low}", "Date,Close,Volume,Open,High,Low"
    ),
    "an idle register first": rows(ISO + ",77,0,out\n" + ISO + ",77,{v},in", "End,MPRN,Value,Type"),
    "a time of upload first": rows("{t:%Y-%m-%d %I}:59," + ISO + ",{v}", "created,start,value"),
    "bars with a closing time": rows("{epoch},{v},{v},{v},{v},{w},{epoch},{w}.5,{w},{w},{w},0"),
    "a weather log without names": rows("{t:%Y-%m-%d,%H:%M},{v}" + ",1.{w},10{w}.5" * 6),
    "tildes": rows(ISO + "~{v}", "time~kwh"),
    "USGS water": rows(
        "USGS\t01646500\t" + ISO + "\tEST\t{v}\tP",
        "# retrieved: 2024-03-05 10:00\n#\n" * 15
        + "agency_cd\tsite_no\tdatetime\ttz_cd\t69928_00060\t69928_00060_cd\n"
        + "5s\t15s\t20d\t6s\t14n\t10s",
    ),
    "DWD": rows(
        "   433;{t:%Y%m%d%H};    3;  {v};  {w};eor", "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor"
    ),
    "KNMI": rows(
        "  260,{t:%Y%m%d},{h:5},  {v}",
        "# SOURCE: KNMI\n# STN  LON(east)  LAT(north)\n# 260  5.180  52.100\n# STN,YYYYMMDD,HH,T",
    ),
    "MetaTrader": rows(
        "{t:%Y.%m.%d}\t{t:%H:%M:%S}\t{v}\t{high}\t{low}\t{v}\t{w}\t0\t2",
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
    ),
    "HOBO": rows(
        "{i},{t:%m/%d/%y %I:%M:%S %p},{v},,",
        '"Plot Title: 2024 creek"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1)",'
        '"Coupler Attached","End Of File"',
        "721,03/02/24 12:03:10 AM,,Logged,Logged",
    ),
    "Open-Meteo": rows(
        "{t:%Y-%m-%dT%H:%M},{v}",
        "latitude,longitude,elevation,utc_offset_seconds,timezone\n52.5,13.4,38.0,0,GMT\n\n"
        "time,temperature_2m (°C)",
    ),
    "PVGIS": rows(
        "{t:%Y%m%d:%H}10,{v},{w},0.0",
        "Latitude (decimal degrees):\t45.000\nElevation (m):\t250\n\n\ntime,P,G(i),Int",
        "\nP: PV system power (W)\nInt: 1 means reconstructed, 0 not\n\nPVGIS, 2001-2024",
    ),
    "NASA POWER": rows(
        "{t.year},{t.month},{t.day},{t.hour},{v}",
        "-BEGIN HEADER-\nDates (month/day/year): 02/01/2024 through 03/01/2024\n"
        "Location: Latitude  51.2   Longitude 3.1\n-END HEADER-\nYEAR,MO,DY,HR,T2M",
    ),
    "Octopus": rows(
        "{v}, {t:%Y-%m-%dT%H:%M:%S}+00:00, {u:%Y-%m-%dT%H:%M:%S}+00:00",
        "Consumption (kWh), Start, End",
    ),
    "Green Button": rows(
        "Electric usage,{t:%Y-%m-%d},{t:%H:%M},{t:%H}:59,{v},kWh,$0.{w},",
        'Name,A CUSTOMER\nAddress,"1 MAIN ST, TOWN"\nAccount Number,123\nService,1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
    ),
    "SMARD": rows(
        "{t:%d.%m.%Y %H:%M};{u:%d.%m.%Y %H:%M};{v};-",
        "Datum von;Datum bis;Netzlast [MWh];Pumpspeicher [MWh]",
        comma=True,
    ),
    "Home Assistant": rows(
        "sensor.power,{v},{t:%Y-%m-%dT%H:%M:%S}.000Z",
        "entity_id,state,last_changed",
        "sensor.power,unavailable,2024-03-02T00:00:00.000Z",
    ),
    "InfluxDB": rows(
        ",,0,2024-02-01T00:00:00Z,2024-03-02T00:00:00Z,{t:%Y-%m-%dT%H:%M:%SZ},{v},power",
        "#group,false,false,true,true,false,false,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
        "#default,_result,,,,,,\n,result,table,_start,_stop,_time,_value,_field",
    ),
    "Nord Pool": rows(
        "{t:%d-%m-%Y};{t:%H} - {u:%H};{v}", "Elspot Prices in EUR/MWh;;\n;Hours;SYS", comma=True
    ),
    "Enedis": rows(
        "{u:%Y-%m-%dT%H:%M:%S}+01:00;{v}",
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Unite\n"
        "123;Courbe de charge;01/02/2024;02/03/2024;W\nHorodate;Valeur",
    ),
    "Ausgrid": days(
        "1,3.78,2076,GC,{t:%d/%m/%Y},{v},",
        f"Solar home data,,,\nCustomer,Capacity,Postcode,Category,date,{ENDING},Row Quality",
    ),
    "AEMO": rows(
        'D,DISPATCH,PRICE,4,"{u:%Y/%m/%d %H:%M:%S}",NSW1,{v}',
        "C,NEMP.WORLD,DISPATCH,AEMO,PUBLIC,2024/03/02,00:00:00,1,X,1\n"
        "I,DISPATCH,PRICE,4,SETTLEMENTDATE,REGIONID,RRP",
        'C,"END OF REPORT",723',
    ),
    "AmeriFlux": rows(
        "{t:%Y%m%d%H%M},{u:%Y%m%d%H%M},{v},-9999",
        "# Site: US-Xyz,,,\n# Version: 1-5,,,\nTIMESTAMP_START,TIMESTAMP_END,TA,CO2",
    ),
    "Campbell array": rows("60,{t.year},{doy},{h}00,{v}"),
    "Kraken": rows("{epoch},{v},{high},{low},{v},{w}.5,{w}"),
    "OMIE": rows("{t.year};{t:%m};{t:%d};{h};{v};{v};", "MARGINALPDBC;", "*"),
    "TEPCO": rows(
        "{t.year}/{t.month}/{t.day},{t.hour}:00,{v}", "2024/3/2 5:40 UPDATE\n\nDATE,TIME,実績"
    ),
}
