<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="mat-concrete">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.1" />
    <rgb name="color" value="0.5390 0.5390 0.5390" />
  </bsdf>
  <bsdf type="absorber-radio-material" id="mat-irs-passive-absorber">
    <rgb name="color" value="0.0000 0.4500 0.8500" />
  </bsdf>
  <bsdf type="absorber-radio-material" id="mat-irs-active-absorber">
    <rgb name="color" value="0.9500 0.3000 0.0500" />
  </bsdf>
  <shape type="ply" id="mesh-floor">
    <string name="filename" value="meshes/floor-3881bb7b53.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-south">
    <string name="filename" value="meshes/south-c63bdb0b20.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-north">
    <string name="filename" value="meshes/north-b4c4cd70db.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-west">
    <string name="filename" value="meshes/west-a9c1fdd893.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-east">
    <string name="filename" value="meshes/east-1f52c6e821.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-core">
    <string name="filename" value="meshes/core-05d88c721e.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-irs-s8">
    <string name="filename" value="meshes/irs-s8-4c39a12a8b.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-irs-passive-absorber" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-irs-s9">
    <string name="filename" value="meshes/irs-s9-1923760974.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-irs-active-absorber" name="bsdf" />
  </shape>
  <!-- irs-sionna-plugin {} -->
</scene>
