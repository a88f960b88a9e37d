// The ring inner < r < outer, grown by `margin` on both sides.
// With margin = 2 * horizon, the interior of the LPS problem is the ring itself.
DefineConstant[ inner = 1, outer = 1.5, margin = 0 ];

Point(1) = {0, 0, 0};
radii[] = {inner - margin, outer + margin};
For ring In {1:2}
  For k In {0:3}
    Point(10 * ring + k) = {radii[ring - 1] * Round(Cos(k * Pi / 2)), radii[ring - 1] * Round(Sin(k * Pi / 2)), 0};
  EndFor
  For k In {0:3}
    Circle(10 * ring + k) = {10 * ring + k, 1, 10 * ring + (k + 1) % 4};
  EndFor
  Curve Loop(ring) = {10 * ring : 10 * ring + 3};
EndFor
Plane Surface(1) = {2, 1};

Physical Curve("inner") = {10:13};
Physical Curve("outer") = {20:23};
Physical Surface("body") = {1};
