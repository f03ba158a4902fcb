// A lug with an eye at its round end, and a notch in its upper edge.
SetFactory("OpenCASCADE");
length = {{length}}; thickness = {{thickness}}; eye = {{eye}};

Box(1) = {0, -20, 0, length, 40, thickness};
Cylinder(2) = {length, 0, 0, 0, 0, thickness, 20};
Cylinder(3) = {length, 0, 0, 0, 0, thickness, eye};
Cylinder(4) = {length * {{place}}, 30 - {{depth}}, 0, 0, 0, thickness, 10};
BooleanUnion(5) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanDifference(6) = {Volume{5}; Delete;}{Volume{3, 4}; Delete;};

Physical Volume("LUG") = {6};
Physical Surface("WALL") = Surface In BoundingBox{-1, -21, -1, 1, 21, thickness + 1};
Physical Surface("EYE") = Surface In BoundingBox{length - eye - 1, -eye - 1, -1, length + eye + 1, eye + 1, thickness + 1};

Mesh.MeshSizeMax = 7;
Mesh.MeshSizeFromCurvature = 16;
Mesh.ElementOrder = 2;
Mesh.HighOrderOptimize = 1;
// For CalculiX: only the volume's elements, and only the surfaces' sets of nodes.
Mesh.SaveGroupsOfElements = -1000;
Mesh.SaveGroupsOfNodes = -100;
