"""The layouts of weather services and loggers, with made-up values, need only a variable's name."""

# ruff: noqa: E501
import pytest

N = None
# The file, the variable, the series, and the first time.
LAYOUTS = {
    "GHCN daily": ('''
        "STATION","NAME","LATITUDE","LONGITUDE","ELEVATION","DATE","PRCP","PRCP_ATTRIBUTES","TMAX"
        "USW00000001","A PARK, NY US","40.7","-73.9","42.7","2024-01-01","0.8",",,W,2400","8.3"
        "USW00000001","A PARK, NY US","40.7","-73.9","42.7","2024-01-02","0.0","T,,W,2400",
        "USW00000002","B FIELD, NY US","40.6","-73.7","3.4","2024-01-02","0.0",",,W,","5.6"
        ''', "TMAX", {"USW00000001": [8.3, N], "USW00000002": [N, 5.6]}, "2024-01-01T00:00:00"),
    "GHCN by year": ("""
        AE000000001,20240101,TMAX,278,,,S,
        AE000000001,20240101,TMIN,182,,,S,
        AG000000002,20240101,TMAX,151,,,S,0700
        AE000000001,20240102,TMAX,280,,,S,
        AG000000002,20240102,TMIN,20,,,S,
        """, "TMAX", {"AE000000001": [278, 280], "AG000000002": [151, N]}, "2024-01-01T00:00:00"),
    "ISD": ('''
        "STATION","DATE","SOURCE","LATITUDE","LONGITUDE","NAME","REPORT_TYPE","WND","TMP"
        "72500094728","2024-01-01T00:51:00","7","40.7","-73.9","A, NY","FM-15","999,9,C,0000,5","+0056,5"
        "72500094728","2024-01-01T01:51:00","7","40.7","-73.9","A, NY","FM-15","270,5,N,0015,5","-0011,5"
        "72500094728","2024-01-01T02:51:00","7","40.7","-73.9","A, NY","FM-15","270,5,N,0015,5","+9999,9"
        "72500094728","2024-01-01T03:51:00","7","40.7","-73.9","A, NY","FM-15","270,5,N,0015,5","+0100,C"
        ''', "TMP", {"72500094728": [56, -11, N, 100]}, "2024-01-01T00:51:00"),
    "ISD lite": ("""
        2024 01 01 00    56   -17 10166   270
        2024 01 01 01 -9999   -17 10165   280
        2024 01 01 02    50   -22 10161     0
        """, "column 5", {"data": [56, N, 50]}, "2024-01-01T00:00:00"),
    "NDBC": ("""
        #YY  MM DD hh mm WDIR WSPD GST  WVHT   PRES  ATMP
        #yr  mo dy hr mn degT m/s  m/s     m    hPa  degC
        2024 01 01 00 40 999 99.0 99.0 99.00 1016.1 999.0
        2024 01 01 01 40 250  5.1  6.6  1.20 9999.0  12.1
        2024 01 01 02 40 255 99.0  7.0  1.31 1015.2  12.0
        2024 01 01 03 40 255  6.0  7.0  1.31 1015.2  12.0
        """, "WSPD", {"data": [N, 5.1, N, 6]}, "2024-01-01T00:40:00"),
    "NDBC, newest first": ("""
        #YY  MM DD hh mm WDIR WSPD ATMP
        #yr  mo dy hr mn degT m/s  degC
        2024 01 01 00 20  MM   MM  12.3
        2024 01 01 00 10 250  5.0    MM
        2024 01 01 00 00 250  6.0  12.1
        """, "ATMP", {"data": [12.1, N, 12.3]}, "2024-01-01T00:00:00"),
    "Environment Canada": ('''
        "Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time (LST)","Year","Month","Day","Time (LST)","Temp (°C)","Temp Flag","Dew Point Temp (°C)"
        "-75.7","45.3","A CDA","610597A","2024-01-01 00:00","2024","01","01","00:00","-5.1","","-8.0"
        "-75.7","45.3","A CDA","610597A","2024-01-01 01:00","2024","01","01","01:00","","M","-8.2"
        "-75.7","45.3","A CDA","610597A","2024-01-01 02:00","2024","01","01","02:00","-5.9","","-8.4"
        "-75.7","45.3","A CDA","610597A","2024-01-01 03:00","2024","01","01","03:00"
        ''', "Temp", {"610597A": [-5.1, N, -5.9, N]}, "2024-01-01T00:00:00"),
    "BoM": ("""
        Product code,Bureau of Meteorology station number,Year,Month,Day,Maximum temperature (Degree C),Days of accumulation of maximum temperature,Quality
        IDCJAC0010,066000,2024,01,01,,,
        IDCJAC0010,066000,2024,01,02,26.1,1,Y
        IDCJAC0010,066000,2024,01,03,27.4,1,N
        """, "Maximum temperature", {"066000": [N, 26.1, 27.4]}, "2024-01-01T00:00:00"),
    "SMHI": ("""
        Stationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)
        Aby A;188000;SMHIs stationsnät;2.0

        Parameternamn;Beskrivning;Enhet
        Lufttemperatur;momentanvärde, 1 gång/tim;celsius

        Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd (meter över havet);Latitud (decimalgrader);Longitud (decimalgrader)
        1996-01-01 00:00:00;2024-03-01 07:20:09;392.2;68.3538;18.8164

        Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:
        2024-01-01;00:00:00;-11.2;G;;Kvalitetskontrollerade historiska data (utom de senaste 3 mån)
        2024-01-01;01:00:00;-11.9;G;;Tidsperiod (fr.o.m.) = 1996-01-01 00:00:00 (UTC)
        2024-01-01;02:00:00;-12.0;Y
        2024-01-01;03:00:00;-12.4;G
        2024-01-01;04:00:00;-12.5;G
        """, "Lufttemperatur", {"188000": [-11.2, -11.9, -12, -12.4, -12.5]}, "2024-01-01T00:00:00Z"),
    "FMI": ("""
        Vuosi,Kk,Pv,Klo,Aikavyöhyke,Ilman lämpötila (degC),Pilvien määrä (1/8)
        2024,1,1,00:00,UTC,-14.2,8
        2024,1,1,01:00,UTC,-,7
        2024,1,1,02:00,UTC,-14.9,7
        """, "Ilman lämpötila", {"data": [-14.2, N, -14.9]}, "2024-01-01T00:00:00Z"),
    "FMI, in English": ("""
        Observation station,Year,Month,Day,Time [Local time],Air temperature mean [°C]
        Aho Airport,2024,1,1,00:00,-14.2
        Aho Airport,2024,1,1,01:00,-14.4
        """, None, {"Aho Airport": [-14.2, -14.4]}, "2024-01-01T00:00:00"),
    "MET Norway": ("""
        Navn;Stasjon;Tid(norsk normaltid);Lufttemperatur
        Ås;SN17000;13.01.2024 01:00;-6
        Ås;SN17000;13.01.2024 02:00;-6,3
        Bø;SN32000;13.01.2024 02:00;-
        Data er gyldig per 18.03.2024 (CC BY 4.0), Meteorologisk institutt (MET);;;
        """, None, {"SN17000": [-6, -6.3], "SN32000": [N, N]}, "2024-01-13T01:00:00"),
    "MET Norway, monthly": ("""
        Navn;Stasjon;Tid(norsk normaltid);Maksimumstemperatur (mnd);Minimumstemperatur (mnd)
        Ås;SN17000;11.2023;8,7;-16,6
        Ås;SN17000;12.2023;-;-7,9
        Ås;SN17000;01.2024;12,6;-12,3
        """, "Maksimumstemperatur", {"SN17000": [8.7, N, 12.6]}, "2023-11-01T00:00:00"),
    "Frost": ("""
        sourceId,referenceTime,elementId,value,unit
        SN1:0,2024-01-01T00:00:00.000Z,air_temperature,-3.5,degC
        SN1:0,2024-01-01T00:00:00.000Z,wind_speed,4.2,m/s
        SN1:0,2024-01-01T01:00:00.000Z,air_temperature,-3.7,degC
        """, "air_temperature", {"SN1:0": [-3.5, -3.7]}, "2024-01-01T00:00:00Z"),
    "GeoSphere": ("""
        time,station,tl,tl_flag,rf
        2024-01-01T00:00+00:00,105,3.1,12,81.0
        2024-01-01T00:10+00:00,105,,,80.0
        2024-01-01T00:00+00:00,5904,4.0,12,77.0
        """, "tl", {"105": [3.1, N], "5904": [4, N]}, "2024-01-01T00:00:00Z"),
    "AEMET": ('''
        fecha,indicativo,nombre,provincia,altitud,tmed,prec,horatmin
        2024-01-01,3195,"MADRID, PARQUE",MADRID,667,"6,8","0,0",07:10
        2024-01-02,3195,"MADRID, PARQUE",MADRID,667,"7,1",Ip,Varias
        ''', "tmed", {"3195": [6.8, 7.1]}, "2024-01-01T00:00:00"),
    "IEM ASOS": ("""
        #DEBUG: Format Typ    -> comma
        #DEBUG: Time Period   -> 2024-01-01 00:00:00+00:00 2024-01-02 00:00:00+00:00
        station,valid,lon,lat,tmpf,p01i
        AMW,2024-01-01 00:53,-93.6,41.9,27.00,T
        DSM,2024-01-01 00:54,-93.6,41.5,28.00,0.00
        AMW,2024-01-01 01:17,-93.6,41.9,26.50,T
        AMW,2024-01-01 01:53,-93.6,41.9,26.00,M
        DSM,2024-01-01 01:54,-93.6,41.5,M,0.00
        AMW,2024-01-01 02:53,-93.6,41.9,25.00,M
        DSM,2024-01-01 02:54,-93.6,41.5,27.00,0.00
        AMW,2024-01-01 03:53,-93.6,41.9,24.00,M
        """, "tmpf", {"AMW": [27, 26, 25, 24], "DSM": [28, N, 27, N]}, "2024-01-01T00:53:00"),
    "Meteostat": ("""
        2024-01-01,00,7.5,4.1,79,0.0,,220
        2024-01-01,01,,4.0,80,0.0,,230
        2024-01-01,02,7.1,4.0,81,0.1,,230
        """, "column 3", {"data": [7.5, N, 7.1]}, "2024-01-01T00:00:00"),
    "HOBO": ('''
        "Plot Title: 2000001"
        "#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 2000001, SEN S/N: 2000001)","RH, % (LGR S/N: 2000001)","Coupler Attached (LGR S/N: 2000001)"
        1,06/24/24 11:30:00 PM,21.342,55.1,
        2,06/25/24 12:00:00 AM,21.151,55.9,
        3,06/25/24 12:30:00 AM,20.960,56.3,
        4,06/25/24 12:41:17 AM,,,Logged
        ''', "Temp", {"data": [21.342, 21.151, 20.96]}, "2024-06-24T23:30:00-05:00"),
    "Davis": (
        "\t\tTemp\tHi\tLow\tOut\tWind\tWind\n"
        "Date\tTime\tOut\tTemp\tTemp\tHum\tSpeed\tDir\n"
        "1/13/24\t11:30 p\t4.1\t4.3\t4.1\t88\t1.6\tNNW\n"
        "1/14/24\t12:00 a\t---\t---\t---\t---\t0.0\t---\n"
        "1/14/24\t12:30 a\t3.8\t4.0\t3.8\t89\t0.0\tN\n",
        "Temp Out", {"data": [4.1, N, 3.8]}, "2024-01-13T23:30:00"),
    "USGS": (
        "# Data for the following 1 site(s) are contained in this file\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t69928_00060\t69928_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01646500\t2024-01-01 00:00\tEST\t5120\tA\n"
        "USGS\t01646500\t2024-01-01 00:15\tEST\t5090\tA\n",
        "69928_00060", {"01646500": [5120, 5090]}, "2024-01-01T00:00:00-05:00"),
    "MeteoSwiss orders": ("""

        stn;time;tre200h0
        BER;2024010100;2.1
        BER;2024010101;-

        stn;time;tre200h0
        BAS;2024010100;4.4
        BAS;2024010101;4.0
        """, None, {"BER": [2.1, N], "BAS": [4.4, 4]}, "2024-01-01T00:00:00"),
    "CIMIS": ("""
        Stn Id,Stn Name,Date,Hour (PST),Jul,Air Temp (C),qc
        2,Five,1/13/2024,2300,13,7.1,
        2,Five,1/13/2024,2400,13,6.8,Y
        2,Five,1/14/2024,0100,14,6.2,
        """, "Air Temp", {"2": [7.1, 6.8, 6.2]}, "2024-01-13T23:00:00"),
    "NASA POWER": ("""
        -BEGIN HEADER-
        Dates (month/day/year): 01/01/2024 through 01/03/2024
        Location: Latitude  50.8   Longitude 4.4
        T2M     Temperature at 2 Meters (C)
        -END HEADER-
        YEAR,DOY,T2M,RH2M
        2024,59,5.5,90.1
        2024,60,-999,88.0
        2024,61,6.25,85.4
        """, "T2M", {"data": [5.5, N, 6.25]}, "2024-02-28T00:00:00"),
    "Open-Meteo": ("""
        latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
        52.52,13.41,38.0,0,GMT,GMT

        time,temperature_2m (°C),rain (mm)
        2024-01-01T00:00,5.1,0.00
        2024-01-01T01:00,4.9,0.10
        """, "temperature_2m", {"data": [5.1, 4.9]}, "2024-01-01T00:00:00"),
    "Met Office": ("""
        Aberport
        Location: 224100E 252100N, Lat 52.139 Lon -4.570, 133 metres amsl
        Missing data (more than 2 days missing in month) is marked by  ---.
           yyyy  mm   tmax    tmin      af    rain
                      degC    degC    days      mm
           2023  11   11.0     ---     ---    74.7
           2023  12    ---     5.1       0    69.1
           2024   1    8.2     3.0       4    76.2
        """, "tmax", {"data": [11, N, 8.2]}, "2023-11-01T00:00:00"),
    "Weather Underground": ("""
        Date,Time,Temperature,Humidity
        2024/01/01,12:04 AM,41.2 °F,88 %
        2024/01/01,12:09 AM,41.0 °F,88 %
        """, "Temperature", {"data": [41.2, 41]}, "2024-01-01T00:04:00"),
    "pandas, with its index": ("""
        ,time,0042,0043
        0,2024-01-01 00:00:00+01:00,1.5,2.5
        1,2024-01-01 01:00:00+01:00,,2.25
        """, None, {"0042": [1.5, N], "0043": [2.5, 2.25]}, "2024-01-01T00:00:00+01:00"),
    "pandas, two levels": ("""
        ,temp,temp,rh,rh
        station,A,B,A,B
        time,,,,
        2024-01-01,1.5,2.5,80,81
        2024-01-02,1.0,,82,83
        """, "temp", {"A": [1.5, 1], "B": [2.5, N]}, "2024-01-01T00:00:00"),
    "R": ('''
        "time" "Uccle" "De Haan"
        "1" "2024-01-01 00:00:00" 1.5 NA
        "2" "2024-01-01 01:00:00" 1.25 3
        ''', None, {"Uccle": [1.5, 1.25], "De Haan": [N, 3]}, "2024-01-01T00:00:00"),
    "fixed width, with blanks": ("""
        time                  A      B      C
        2024-01-01 00:00    1.5   12.5    3.0
        2024-01-01 01:00          12.0    3.5
        2024-01-01 02:00   -1.0    9.0
        """, None, {"A": [1.5, N, -1], "B": [12.5, 12, 9], "C": [3, 3.5, N]}, "2024-01-01T00:00:00"),
    "blanks, with one name for date and clock": ("""
        time A B
        2024-01-01 00:00 1,5 12,5
        2024-01-01 01:00 NA 12
        """, None, {"A": [1.5, N], "B": [12.5, 12]}, "2024-01-01T00:00:00"),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_rightly(read, name):
    text, variable, series, start = LAYOUTS[name]
    found = read(text, variable=variable)
    assert (found.series, found.times[0]) == (series, start)


@pytest.mark.parametrize(
    ("name", "station", "place"),
    [
        ("GHCN daily", "USW00000002", (40.6, -73.7, 3.4)),
        ("SMHI", "188000", (68.3538, 18.8164, 392.2)),
        ("Open-Meteo", "data", (52.52, 13.41, 38)),
    ],
)
def test_coordinates_come_with_the_data(read, name, station, place):
    assert read(LAYOUTS[name][0], variable=LAYOUTS[name][1]).place(station) == place
