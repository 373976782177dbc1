"""A simulated export that vtml cannot read by itself."""

from vtml.simulation import simulate

HEADER = "Uhr;Kanal A;Kanal B;Kanal C;Kanal C"
CHOICES = ("time=Uhr", "vo2=Kanal A", "vco2=3", "ve=4")
FLAGS = [*(part for each in CHOICES for part in ("--column", each)), "--unit", "time=s"]


def odd_export(seed, header=HEADER):
    recording = simulate(seed).recording
    vo2, vco2, ve, hr = (recording.channels[name] for name in ("vo2_l_min", "vco2_l_min", "ve_l_min", "hr_bpm"))
    rows = zip(recording.time_s, 1000 * vo2, 1000 * vco2, ve, hr, strict=True)
    return "\n".join(["Name;Zelda Quill", header, *(";".join(f"{v:.1f}" for v in row) for row in rows)]).encode()
