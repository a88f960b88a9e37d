// A disc of one material in the middle of a square, or of a larger disc, of another.
DefineConstant[ radius = 0.3, half_width = 1, round = 0 ];

SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, radius};
If (round)
  Disk(2) = {0, 0, 0, half_width};
Else
  Rectangle(2) = {-half_width, -half_width, 0, 2 * half_width, 2 * half_width};
EndIf
BooleanDifference(3) = { Surface{2}; Delete; }{ Surface{1}; };
Coherence;

Physical Surface("inclusion") = {1};
Physical Surface("matrix") = {3};
Physical Curve("outside") = CombinedBoundary{ Surface{1, 3}; };
