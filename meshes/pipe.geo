// A length of thick-walled pipe along z.
DefineConstant[ inner = 0.03, outer = 0.06, length = 0.1 ];

SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, length, outer};
Cylinder(2) = {0, 0, 0, 0, 0, length, inner};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

// Select faces by their boxes: their numbers depend on the version of OpenCASCADE.
e = (outer - inner) / 100;
bore[] = Surface In BoundingBox{-inner - e, -inner - e, -e, inner + e, inner + e, length + e};
ends[] = Surface In BoundingBox{-outer - e, -outer - e, -e, outer + e, outer + e, e};
ends[] += Surface In BoundingBox{-outer - e, -outer - e, length - e, outer + e, outer + e, length + e};
skin[] = Surface{:};
skin[] -= {bore[], ends[]};
Physical Surface("bore") = {bore[]};
Physical Surface("ends") = {ends[]};
Physical Surface("skin") = {skin[]};
Physical Volume("wall") = {3};
