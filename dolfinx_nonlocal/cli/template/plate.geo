// A quarter of a plate with a hole. [mesh] in the case file can set these through `parameters`.
DefineConstant[ radius = 10, width = 50, length = 80 ];

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0, radius / 8};
Point(3) = {width, 0, 0, width / 6};
Point(4) = {width, length, 0, width / 6};
Point(5) = {0, length, 0, width / 6};
Point(6) = {0, radius, 0, radius / 8};
Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
Physical Curve("hole") = {5};
Physical Surface("plate") = {1};
