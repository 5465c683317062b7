"""The model of time, which fills a lone series and the outages of a whole network.

values = climatology (the cycles that the series shows) + departures (kriged in time)
"""
