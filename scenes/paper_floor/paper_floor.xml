<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="mat-concrete">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.15" />
  </bsdf>
  <shape type="ply" id="mesh-floor">
    <string name="filename" value="meshes/floor.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_south">
    <string name="filename" value="meshes/wall_south.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_north">
    <string name="filename" value="meshes/wall_north.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_west">
    <string name="filename" value="meshes/wall_west.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_east">
    <string name="filename" value="meshes/wall_east.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_1">
    <string name="filename" value="meshes/wall_1.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_2">
    <string name="filename" value="meshes/wall_2.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_3">
    <string name="filename" value="meshes/wall_3.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_4">
    <string name="filename" value="meshes/wall_4.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_5">
    <string name="filename" value="meshes/wall_5.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
</scene>
