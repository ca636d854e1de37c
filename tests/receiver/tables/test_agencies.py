"""Each agency's layout, filled with a tide of our own."""

import json
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from receiver.errors import InputError
from receiver.gnss import utc_text

FOOT = 0.3048
HOUR = timedelta(hours=1)


def local(time, place):
    return time.replace(tzinfo=UTC).astimezone(ZoneInfo(place))


RDB = (
    "# retrieved: 2024-05-02 15:58:03 EDT\t(vaas01)\n#    TS   parameter     Description\n"
    "#    701       00060     Discharge, cubic feet per second\n#    702       00065     Gage height, feet\n"
    "#     P  Provisional data subject to revision.\n"
    "agency_cd\tsite_no\tdatetime\ttz_cd\t701_00060\t701_00060_cd\t702_00065\t702_00065_cd\n5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s"
)
BODC = (
    "Port:              P001\nSite:              Pier\nStart Date:        27OCT2023-00.00.00\n"
    "Datum information: The data refer to Admiralty Chart Datum (ACD)\n"
    "  Cycle    Date      Time    ASLVBG02   Residual\n Number yyyy mm dd hh mi ssf         f          f"
)
LAYOUTS = {
    "NOAA's web page": (
        '"Date","Time (GMT)","Predicted (ft)","Preliminary (ft)","Verified (ft)"',
        lambda t, m: (
            f'"{t:%Y/%m/%d}","{t:%R}","1.0",' + ('"-","{:.3f}"' if t.day > 9 else '"{:.3f}","-"').format(m / FOOT)
        ),
    ),
    "USGS RDB": (
        RDB,
        lambda t, m: f"USGS\t0123\t{local(t, 'America/Chicago'):%F %R%t%Z}\t7830\tP Eqp\t{m / FOOT:.2f}\tA:e",
    ),
    "USGS CSV": (
        "x,y,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,"
        "approval_status,qualifier,last_modified",
        lambda t, m: (
            f"-77.1,38.9,a1,USGS-0123,00060,00011,{t}+00:00,7830,ft^3/s,Approved,,2024-05-02 10:00:00+00:00\n"
            f"-77.1,38.9,b2,USGS-0123,00065,00011,{t}+00:00,{m / FOOT:.2f},ft,Approved,,2024-05-02 10:00:00+00:00"
        ),
    ),
    "IOC": (
        "Tide gauge at Pier\nTime (UTC)\tbat(V)\tprs(m)\trad(m)",
        lambda t, m: f"{t}\t12.6\t{'' if t.hour else m + 3}\t{m}",
    ),
    "IOC's web page": (
        "<div><table><tr><th colspan=2>Tide gauge at Pier</th></tr>"
        "<tr><td>Time (UTC)</td><td class=field>rad(m)</td></tr>",
        lambda t, m: f"<tr><td>{t}</td><td>{m}</td></tr>",
    ),
    "UHSLC ERDDAP": (
        "time,sea_level,quality,latitude,longitude,station_name,record_id,uhslc_id,version,reference_datum\n"
        "UTC,millimeters,,degrees_north,degrees_east,,,,,",
        lambda t, m: f"{t:%FT%TZ},{m * 1000:.0f},4,48.5,237.0,Pier,571,57,A,station zero",
    ),
    "UHSLC CSV": ("", lambda t, m: f"{t.year},{t.month},{t.day},{t.hour},{m * 1000:.0f}"),
    "BODC": (BODC, lambda t, m: f"{t:%j%H}) {t:%Y/%m/%d %T}    {m:6.3f}{'T' if t.hour else ' '}    0.265M"),
    "Pegelonline ZRXP": (
        "#ZRXPVERSION2300.100|*|SANR275|*|SNAMEPier|*|\n#TZUTC+1|*|RINVAL-777|*|CUNITcm|*|\n#LAYOUT(timestamp,value)|*|",
        lambda t, m: f"{t + HOUR:%Y%m%d%H%M%S} {m * 100:.0f}",
    ),
    "DFO archive": (
        "Station_Name,Pier, B.C.\nStation_Number,7795\nLatitude_Decimal_Degrees,49.337\nDatum,CD\nTime_zone,AST\n"
        "SLEV=Observed Water Level\nObs_date,SLEV(metres)",
        lambda t, m: f"{t - 4 * HOUR:%Y/%m/%d %R},{m},",
    ),
    "Water Survey datamart": (
        " ID,Date,Water Level / Niveau d'eau (m),Grade,Symbol / Symbole,QA/QC,Discharge / Débit (cms),Grade,"
        "Symbol / Symbole,QA/QC",
        lambda t, m: (
            f"08MH090,{(t - 8 * HOUR).isoformat()}-08:00,{m},,,{4 if t.day > 9 else 1},3.51,,{'' if t.hour else 'B'},1"
        ),
    ),
    "Water Survey service": (
        " ID,Date,Parameter/Paramètre,Value/Valeur,Qualifier/Qualificatif,Approval/Approbation",
        lambda t, m: f"08MH090,{t:%FT%TZ},47,8.1,,Provisional\n08MH090,{t:%FT%TZ},46,{m},,Provisional",
    ),
    "Water Survey daily": (
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n ID,PARAM,Date,Value,SYM",
        lambda t, m: f"08MF005,1,{t:%Y/%m/%d %R},1080,\n08MF005,2,{t:%Y/%m/%d %R},{m},",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_an_export_is_read_as_it_comes(gauge, name):
    gauge.check(gauge.text(*LAYOUTS[name]))


def test_noaa_s_service_does_not_say_what_it_was_asked_for(gauge):
    head = "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality "
    text = gauge.text(head, lambda t, m: f"{t:%F %R},{m},0.06,1,0,{int(t == gauge.times[5])},0,p")
    assert gauge.check(text, without=[5], warning="does not write its unit").sigma_m is None
    gauge.check(text, without=[5], unit="m", zone="GMT")


def test_usgs_sites_are_not_merged(gauge):
    text = gauge.text(*LAYOUTS["USGS RDB"])
    text += text.replace("0123", "0456").replace("70", "80")
    with pytest.raises(InputError, match="'0123', '0456' under site_no"):
        gauge.read(text)
    gauge.check(text, where={"site_no": "0123"})


def test_discharge_is_no_level(gauge):
    with pytest.raises(InputError, match="holds no water level"):
        gauge.read(gauge.text(LAYOUTS["Water Survey service"][0], lambda t, m: f"08MH090,{t},47,{m},,Provisional"))


def test_sensors_that_disagree_are_named(gauge):
    text = gauge.text("Time (UTC)\trad(m)\tprs(m)", lambda t, m: f"{t}\t{m}\t{m / 2}")
    gauge.check(text, warning="differ under 'rad(m)' and 'prs(m)'")


def test_bodc_s_flags_and_datum(gauge):
    marked = {gauge.times[3]: "-99.000N", gauge.times[9]: "2.000M"}
    text = gauge.text(BODC, lambda t, m: f"  1) {t:%Y/%m/%d %T}  {marked.get(t, m)}  0.1")
    assert gauge.check(text, without=[3, 9]).datum == "Admiralty Chart Datum (ACD)"


@pytest.mark.parametrize(
    ("head", "offset_h"),
    [
        ("057PIER    2023  LAT=48 32.8N  LONG=123 00.6W  TIMEZONE=GMT", 0),
        (f"057A {'Pier':18} {'USA':19} 2023 48328N 123006W 0055 1 00000R MM", 5.5),
    ],
)
def test_uhslc_s_fixed_columns(gauge, head, offset_h):
    levels = [f"{level * 1000:5.0f}" for level in gauge.levels_m]
    levels[14] = " 9999"
    rows = [
        f"057PIER    {t.year}{t.month:2}{t.day:2}{1 + t.hour // 12}{''.join(levels[12 * k : 12 * k + 12])}"
        for k, t in enumerate(gauge.times[::12])
    ]
    gauge.times = [time - offset_h * HOUR for time in gauge.times]
    gauge.check("\n".join([head, *rows]), without=[14])


@pytest.mark.parametrize(
    ("text", "middle"),
    [
        (
            "  2001.0417;  7012; 0;000\n"
            "  2001.1250;-99999;99;000\n  2001.2083;  7052; 3;000\n  2001.2917;  7900; 0;001\n",
            "2001-01-16",
        ),
        (" 2001;  7012;N;000\n 2002;-99999;N;000\n 2003;  7052;Y;000\n 2004;  7900;N;001\n", "2001-07-02"),
    ],
)
def test_psmsl_s_means(gauge, text, middle):
    tide = gauge.read(text)
    assert tide.level_m + tide.mean_m == pytest.approx([7.012, 7.052])
    assert utc_text(tide.gps_s[0]).startswith(middle)


@pytest.mark.parametrize("form", ["csv", "txt"])
def test_pegelonline_s_days_are_in_winter_time_and_end_at_24(gauge, form):
    def row(time, level_m):
        fields = [f"{time:%d.%m.%Y}", "WSA", "ELBE", "PIER", "5990020", "W_O", "cm", "524", f"{time:%d.%m.%Y}", "12:40"]
        cells = [f"{time.hour + 1:02}:00", "XXX,XXX" if time == gauge.times[4] else f"{level_m * 100:.0f}"]
        lines = [[*fields, "PNP", "-5,02"], cells] if time.hour == 0 else [cells]
        if form == "csv":
            return "\n".join(";".join(f'"{cell}"' for cell in line) for line in lines)
        return "\n".join([*(lines[0] if time.hour == 0 else []), "#".join(cells)])

    gauge.check(gauge.text("", row), without=[4])


def test_pegelonline_s_service_says_neither_zone_nor_unit(gauge):
    text = gauge.text("timestamp;value", lambda t, m: f"{local(t, 'Europe/Berlin'):%F %R};{m * 100:.0f}")
    gauge.check(text, warning="German legal time")
    gauge.check(text, zone="Europe/Berlin", unit="cm")


@pytest.mark.parametrize(
    "record",
    [
        lambda t, m: [
            {"eventDate": f"{t:%FT%TZ}", "qcFlagCode": "1", "value": m, "timeSeriesId": "5c", "reviewed": False}
        ],
        lambda t, m: [
            {"slevel": 12.6, "stime": str(t), "sensor": "bat"},
            {"slevel": m, "stime": str(t), "sensor": "rad"},
        ],
    ],
    ids=["CHS", "IOC"],
)
def test_services_that_answer_in_json(gauge, record):
    gauge.check(json.dumps([each for pair in zip(gauge.times, gauge.levels_m, strict=True) for each in record(*pair)]))


@pytest.mark.parametrize("text", ["[{" + '"a":[' * 50_000, '[{"time": 1', "<html>", "[]", "{}", " \n"])
def test_other_documents_are_refused(gauge, text):
    with pytest.raises(InputError, match=r"gauge\.csv"):
        gauge.read(text)
