<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="mat-concrete">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.15" />
  </bsdf>
  <bsdf type="itu-radio-material" id="mat-metal">
    <string name="type" value="metal" />
    <float name="thickness" value="0.005" />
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
  <shape type="ply" id="mesh-ceiling">
    <string name="filename" value="meshes/ceiling.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_1">
    <string name="filename" value="meshes/rack_1.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_2">
    <string name="filename" value="meshes/rack_2.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_3">
    <string name="filename" value="meshes/rack_3.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_4">
    <string name="filename" value="meshes/rack_4.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_5">
    <string name="filename" value="meshes/rack_5.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_6">
    <string name="filename" value="meshes/rack_6.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_7">
    <string name="filename" value="meshes/rack_7.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-rack_8">
    <string name="filename" value="meshes/rack_8.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-metal" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-pillars">
    <string name="filename" value="meshes/pillars.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
</scene>
