"""Made-up weather that is known at every place and time, as stations and as ERA5 have it."""

import netCDF4
import numpy as np
from scipy.interpolate import CubicSpline

from app.files import ReadLimits, ReadOptions, Upload, with_reference
from app.submission import JointSubmission, Origin, Submission
from solver import Options, Problem, Stations

START = np.datetime64("2024-03-20T00:00", "s")  # The clocks go forward on the 31st.
DAYS = 20
HOURS = np.arange(DAYS * 24.0)
STATIONS = Stations(
    ("West", "Middle", "East"), [51.1, 51.4, 51.62], [-0.6, -0.1, 0.4], [10.0, 20.0, 30.0]
)
LATITUDES, LONGITUDES = np.arange(52, 50.7, -0.25), np.arange(-1, 0.8, 0.25)


def wander(hours, seed, every=5):
    knots = np.arange(-48, DAYS * 24 + 48, every)
    return CubicSpline(knots, np.random.default_rng(seed).normal(size=len(knots)))(hours)


def celsius(hours, latitude=STATIONS.latitude, longitude=STATIONS.longitude):
    """A row for each place. It is linear in space, so that interpolation there is exact."""
    in_time = 9 + 3 * np.sin(2 * np.pi * (hours - 9) / 24) + 2 * wander(hours, 1)
    return np.add.outer(-2 * (latitude - 51) + longitude, in_time + 3 * wander(hours, 2, 40))


def on_grid(formula, hours=HOURS, latitudes=LATITUDES, longitudes=LONGITUDES):
    places = np.meshgrid(latitudes, (longitudes + 180) % 360 - 180, indexing="ij")
    return np.moveaxis(formula(hours, *places), -1, 0)


def everywhere(series):
    return np.broadcast_to(series[:, None, None], (len(series), len(LATITUDES), len(LONGITUDES)))


def times_of(hours):
    return START + np.rint(np.asarray(hours) * 3600).astype("m8[s]")


def era5(path, hours=HOURS, latitudes=LATITUDES, longitudes=LONGITUDES, **fields):
    """Write a file as the Copernicus store does. Each field is its values and its unit."""
    with netCDF4.Dataset(path, "w") as file:
        axes = {
            "valid_time": (times_of(hours).astype("i8"), "seconds since 1970-01-01"),
            "latitude": (np.asarray(latitudes, float), "degrees_north"),
            "longitude": (np.asarray(longitudes, float), "degrees_east"),
        }
        file.createVariable("number", "i8").standard_name = "realization"
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, (name,)).units = units
            file[name][:] = values
        file["valid_time"].calendar = "proleptic_gregorian"
        file.createVariable("expver", str, ("valid_time",))[:] = np.full(len(hours), "0001", object)
        for name, (values, units) in fields.items():
            variable = file.createVariable(name, "f4", tuple(axes), fill_value=np.nan)
            variable.setncatts({"units": units, "standard_name": "unknown"})
            variable.coordinates = "number valid_time latitude longitude expver"
            variable[:] = values
    return path


def table(path, columns, hours=HOURS, zone="Z"):
    rows = zip(times_of(hours), *columns.values(), strict=True)
    lines = [f"{time}{zone}," + ",".join(f"{each:.8g}" for each in cells) for time, *cells in rows]
    path.write_text("\n".join([",".join(["time", *columns]), *lines]), encoding="utf-8")
    return path


def data(values, variable="temperature", unit="°C", hours=HOURS, zone="UTC", stations=STATIONS):
    values = np.array(np.broadcast_to(values, (len(stations.ids), len(hours))))
    problem = Problem(
        values, stations=stations, times=times_of(hours), variable=variable, unit=unit
    )
    return Submission(problem, Options(), Origin(variable=variable, unit=unit, timezone=zone))


def joined(submission, path, limits=None, feed=None, **read):
    several = isinstance(submission, list)
    members = {each.problem.variable: each for each in submission} if several else {"": submission}
    upload, limits = Upload(path.name, path), limits or ReadLimits()
    job = with_reference(JointSubmission(members), upload, ReadOptions(**read), limits, feed)
    return job if several else job.first


def covariate(submission):
    return submission.problem.covariates["reference"]


def said(submission):
    return "\n".join(submission.origin.assumed + submission.origin.skipped)
