<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="mat-concrete">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.15" />
  </bsdf>
  <bsdf type="itu-radio-material" id="mat-wood">
    <string name="type" value="wood" />
    <float name="thickness" value="0.02" />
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
  <shape type="ply" id="mesh-wall_corridor_north">
    <string name="filename" value="meshes/wall_corridor_north.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_corridor_south">
    <string name="filename" value="meshes/wall_corridor_south.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_lobby">
    <string name="filename" value="meshes/wall_lobby.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_lab">
    <string name="filename" value="meshes/wall_lab.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_meeting">
    <string name="filename" value="meshes/wall_meeting.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_offices">
    <string name="filename" value="meshes/wall_offices.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-pillar">
    <string name="filename" value="meshes/pillar.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-desks">
    <string name="filename" value="meshes/desks.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-wood" name="bsdf" />
  </shape>
</scene>
