// The NAFEMS LE1 membrane: a quarter of an elliptic ring, in mm. The stress is wanted at D.
DefineConstant[ inner_x = 2000, inner_y = 1000, outer_x = 3250, outer_y = 2750, cell = 200 ];

Point(1) = {0, inner_y, 0, cell};     // A
Point(2) = {0, outer_y, 0, cell};     // B
Point(3) = {outer_x, 0, 0, cell};     // C
Point(4) = {inner_x, 0, 0, cell / 5}; // D
Point(5) = {0, 0, 0};
Line(1) = {1, 2};
Ellipse(2) = {2, 5, 3, 3};
Line(3) = {3, 4};
Ellipse(4) = {4, 5, 4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("AB") = {1};
Physical Curve("BC") = {2};
Physical Curve("CD") = {3};
Physical Curve("DA") = {4};
Physical Surface("body") = {1};
