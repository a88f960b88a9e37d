// An unstructured rectangle (x0, x0 + width) x (y0, y0 + height), grown by `margin` on every side.
// With margin = horizon, the interior of the Poisson problem is the rectangle itself.
DefineConstant[ width = 1, height = 1, x0 = 0, y0 = 0, margin = 0 ];

Point(1) = {x0 - margin, y0 - margin, 0};
Point(2) = {x0 + width + margin, y0 - margin, 0};
Point(3) = {x0 + width + margin, y0 + height + margin, 0};
Point(4) = {x0 - margin, y0 + height + margin, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
Physical Surface("body") = {1};
