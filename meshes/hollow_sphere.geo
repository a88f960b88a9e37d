// An eighth of the shell inner < r < outer, grown by `margin` on every side.
// The margin must stay below 0.36 * inner, or the box's corner would poke out of the cavity.
DefineConstant[ inner = 1, outer = 1.5, margin = 0 ];

SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, outer + margin};
Sphere(2) = {0, 0, 0, inner - margin};
// Turn the spheres' poles and seams out of the part that is kept.
Rotate {{1, 1, 0}, {0, 0, 0}, Pi / 2} { Volume{1, 2}; }
Box(3) = {-margin, -margin, -margin, 2 * outer, 2 * outer, 2 * outer};
BooleanDifference(4) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
BooleanIntersection(5) = { Volume{4}; Delete; }{ Volume{3}; Delete; };

reach = (inner + outer) / 2;
cavity[] = Surface In BoundingBox{-reach, -reach, -reach, reach, reach, reach};
rest[] = Surface{:};
rest[] -= {cavity[]};
Physical Surface("inner") = {cavity[]};
Physical Surface("rest") = {rest[]};
Physical Volume("body") = {5};
