<?xml version="1.0"?>
<opencv_storage>
<version>1</version>
<camera_size type_id="opencv-matrix">
  <rows>1</rows>
  <cols>2</cols>
  <dt>i</dt>
  <data>
    32 24</data></camera_size>
<camera_matrix type_id="opencv-matrix">
  <rows>3</rows>
  <cols>3</cols>
  <dt>d</dt>
  <data>
    1600. 0. 66. 0. 1600. 45. 0. 0. 1.</data></camera_matrix>
<camera_distortion type_id="opencv-matrix">
  <rows>1</rows>
  <cols>5</cols>
  <dt>d</dt>
  <data>
    -0.29999999999999999 0.10000000000000001 0.001 -0.001 0.</data></camera_distortion>
<projector_size type_id="opencv-matrix">
  <rows>1</rows>
  <cols>2</cols>
  <dt>i</dt>
  <data>
    256 160</data></projector_size>
<projector_matrix type_id="opencv-matrix">
  <rows>3</rows>
  <cols>3</cols>
  <dt>d</dt>
  <data>
    420. 0. 130. 0. 420. 90. 0. 0. 1.</data></projector_matrix>
<projector_distortion type_id="opencv-matrix">
  <rows>1</rows>
  <cols>5</cols>
  <dt>d</dt>
  <data>
    0.10000000000000001 -0.050000000000000003 0.001 0.002 0.</data></projector_distortion>
<scale_sigma>0.0001</scale_sigma>
<leave_one_out_mm>0.02</leave_one_out_mm>
<R type_id="opencv-matrix">
  <rows>3</rows>
  <cols>3</cols>
  <dt>d</dt>
  <data>
    0.95868266782312039 0. 0.28447766593450635 0. 1. 0.
    -0.28447766593450635 0. 0.95868266782312039</data></R>
<T type_id="opencv-matrix">
  <rows>3</rows>
  <cols>1</cols>
  <dt>d</dt>
  <data>
    -143.80240017346807 0. 42.671649890175949</data></T>
</opencv_storage>
