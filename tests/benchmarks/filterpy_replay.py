"""What `rtfilter replay` does for the discrete tracker, as one would write it with csv and filterpy."""

import csv
import sys
from pathlib import Path

import numpy as np
from filterpy.kalman import KalmanFilter
from support import models

if __name__ == "__main__":
    peer = KalmanFilter(4, 2)
    peer.x, peer.F, peer.H = np.zeros(4), models.TRACKER_F, models.TRACKER_H
    peer.Q = models.TRACKER_G @ models.TRACKER_G.T
    with Path(sys.argv[1]).open(newline="") as log, Path(sys.argv[2]).open("w", newline="") as out:
        rows, writer = csv.reader(log), csv.writer(out)
        next(rows)
        writer.writerow(["t", "x", "y", "vx", "vy", "x_std", "y_std", "vx_std", "vy_std", "status"])
        for t, east, north in rows:
            peer.predict()
            peer.update(np.array([float(east), float(north)]))
            writer.writerow([t, *peer.x.tolist(), *np.sqrt(peer.P.diagonal()).tolist(), 0])
