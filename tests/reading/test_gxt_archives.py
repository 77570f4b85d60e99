"""A zip of GXT files is read as a folder of them is."""

from tests.reading.helpers import read, refusal, save, zipped
from tests.reading.test_gxt import PLAIN, beams_in, diagram, head, parabolic, region, ring


def test_a_zip_gives_the_beams_of_its_files_in_order_and_its_service_area(tmp_path):
    members = {"readme.txt": "Filed in 2020.", "gxt/area.gxt": head() + region(ring(1))}
    for number in (10, 2):
        centre = (number / 10, 6)
        members[f"gxt/spot{number}.GXT"] = head() + diagram(parabolic(centre=centre), centre)
    path = save(tmp_path, zipped(members), "filing.zip")
    layout, warned = beams_in(path)
    assert layout.centres_deg[:, 0].round(4).tolist() == [0.2, 1]
    assert "area.gxt' has no gain contours" in warned
    assert read(path).mission.areas.names == ["Home"]
    assert "no service area" in refusal(save(tmp_path, zipped({"a.gxt": PLAIN})))
