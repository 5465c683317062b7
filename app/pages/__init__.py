"""What people see in a browser: the upload page, and the report of a fill."""

from app.pages.report.rendering import render_report, render_variables_report
from app.pages.upload.routes import router

__all__ = ["render_report", "render_variables_report", "router"]
