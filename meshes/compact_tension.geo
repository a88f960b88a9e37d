// The compact tension specimen of ASTM E647, of width 1 and without its notch. The pins are on x = 0.
SetFactory("OpenCASCADE");
DefineConstant[degrees = 0];

Rectangle(1) = {-0.25, -0.6, 0, 1.25, 1.2};
Disk(2) = {0, 0.275, 0, 0.125};
Disk(3) = {0, -0.275, 0, 0.125};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
turn = degrees * Pi / 180;
Rotate {{0, 0, 1}, {0, 0, 0}, turn} {Surface{4};}

x = -0.275 * Sin(turn);
y = 0.275 * Cos(turn);
Physical Curve("upper pin") = Curve In BoundingBox{x - 0.2, y - 0.2, -1, x + 0.2, y + 0.2, 1};
Physical Curve("lower pin") = Curve In BoundingBox{-x - 0.2, -y - 0.2, -1, -x + 0.2, -y + 0.2, 1};
Physical Surface("specimen") = {4};
Mesh.MeshSizeMax = 0.04;
