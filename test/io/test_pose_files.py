"""Pose files, as their headings and the size of their times describe them."""

import numpy as np
import pytest

from irl_nav import IrlNavError, Pose
from irl_nav.io.pose_files import read_calibration, read_pose_file

SIN, COS = np.sin(0.25), np.cos(0.25)


@pytest.mark.parametrize(
    "heading, line",
    [
        ("# timestamp tx ty tz qx qy qz qw", f"1700000000.5 1 2 0 0 0 {SIN} {COS}"),
        ("time,frame_id,x,y,z,qx,qy,qz,qw,note", f"1700000000.5,map,1,2,0,0,0,{SIN},{COS},ok"),
        ("# time x y z qw qx qy qz", f"1700000000.5 1 2 0 {COS} 0 0 {SIN}"),
        ("My drive\nQW;QX;QY;QZ;X;Y;Z;Time", f"{COS};0;0;{SIN};1;2;0;1700000000.5"),
        ("Time (ms),X (m),Y (m),Z (m),Yaw (deg),Pitch (deg),Roll (deg)",
         f"1700000000500,1,2,0,{np.degrees(0.5)},0,0"),
        ("#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
         "q_RS_y [], q_RS_z [], v_RS_R_x [m s^-1]",
         f"1700000000500000000,1,2,0,{COS},0,0,{SIN},9"),
        ("sec nsec pose.position.x pose.position.y pose.position.z pose.orientation.w "
         "pose.orientation.x pose.orientation.y pose.orientation.z",
         f"1700000000 500000000 1 2 0 {COS} 0 0 {SIN}"),
    ],
)  # fmt: skip
def test_the_heading_says_what_each_column_is(tmp_path, heading, line):
    (tmp_path / "poses.txt").write_text(f"{heading}\n{line}\n")
    poses, times = read_pose_file(tmp_path / "poses.txt")
    assert Pose.from_matrix(poses[0]) == pytest.approx((1, 2, 0.5))
    assert times == pytest.approx([1700000000.5], abs=1e-5)


@pytest.mark.parametrize("unit_s", [1, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("first_s, gap_s", [(1.7e9, 0.01), (1.7e9, 600), (0, 15), (2, 0.05)])
def test_times_are_read_by_their_size(tmp_path, unit_s, first_s, gap_s):
    times_s = first_s + gap_s * np.arange(3)
    (tmp_path / "poses.txt").write_text("".join(f"{t} 0 0 0 0 0 0 1\n" for t in times_s / unit_s))
    assert read_pose_file(tmp_path / "poses.txt")[1] == pytest.approx(times_s, abs=1e-4)


def test_what_is_missing_is_named(tmp_path):
    (file := tmp_path / "a.txt").write_text("P0: " + "1 " * 12)
    with pytest.raises(IrlNavError, match="has no line 'Tr:'"):
        read_calibration(file)
    file.write_text("t x y z qx qy qz qw\n1 2 3 0 0 0 1\n")
    with pytest.raises(IrlNavError, match="line 2 has 7 numbers, but the heading names 8"):
        read_pose_file(file)
