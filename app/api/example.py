"""The request that Swagger UI offers: four made-up stations over twelve hours."""

EXAMPLE = {
    "values": [
        [8.1, 8.9, 10.2, 11.8, None, None, 15.3, 15.8, 15.6, 14.9, 13.7, 12.2],
        [7.6, 8.5, 9.9, 11.4, 12.9, 14.1, 15.0, 15.4, None, 14.4, 13.1, 11.8],
        [6.4, None, 8.6, 10.1, 11.7, 12.8, 13.6, 14.2, 14.0, 13.2, 12.0, 10.5],
        [8.8, 9.5, 10.7, 12.2, 13.6, 14.9, 15.7, 16.3, 16.0, None, None, 12.9],
    ],
    "stations": [
        {"id": "mill", "latitude": 50.80, "longitude": 4.36, "altitude": 100},
        {"id": "orchard", "latitude": 50.90, "longitude": 4.53, "altitude": 55},
        {"id": "ridge", "latitude": 50.58, "longitude": 4.69, "altitude": 260},
        {"id": "harbour", "latitude": 51.08, "longitude": 4.28, "altitude": 5},
    ],
    "times": [f"2024-04-01T{hour:02}:00:00Z" for hour in range(6, 18)],
    "options": {"method": "auto"},
}
