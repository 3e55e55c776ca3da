<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="mat-concrete-200mm">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.09837765" />
    <rgb name="color" value="0.5390 0.5390 0.5390" />
  </bsdf>
  <bsdf type="itu-radio-material" id="mat-concrete">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.1" />
    <rgb name="color" value="0.5390 0.5390 0.5390" />
  </bsdf>
  <bsdf type="radio-material" id="mat-irs-passive-absorber">
    <float name="thickness" value="50" />
    <float name="scattering_coefficient" value="1" />
    <float name="relative_permittivity" value="1" />
    <float name="conductivity" value="0.02" />
    <rgb name="color" value="0.0000 0.4500 0.8500" />
  </bsdf>
  <shape type="ply" id="mesh-floor">
    <string name="filename" value="meshes/floor-3ed9bd1502.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-slab">
    <string name="filename" value="meshes/slab-659eab1ba7.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-roof">
    <string name="filename" value="meshes/roof-d7dde7fd45.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-south">
    <string name="filename" value="meshes/south-3154f26559.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-north">
    <string name="filename" value="meshes/north-4e7576bd49.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-west">
    <string name="filename" value="meshes/west-d046f74b68.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-east">
    <string name="filename" value="meshes/east-14600cf195.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete-200mm" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_core_0">
    <string name="filename" value="meshes/wall_core_0-c11d2ded7b.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-wall_core_1">
    <string name="filename" value="meshes/wall_core_1-018e6647dc.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-concrete" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-irs-s5">
    <string name="filename" value="meshes/irs-s5-303545406a.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-irs-passive-absorber" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-irs-s8">
    <string name="filename" value="meshes/irs-s8-029d4cdd08.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-irs-passive-absorber" name="bsdf" />
  </shape>
  <!-- irs-sionna-plugin {"guessed": ["mesh-floor", "mesh-slab", "mesh-roof", "mesh-south", "mesh-north", "mesh-west", "mesh-east", "mesh-wall_core_0", "mesh-wall_core_1"], "thicknesses": {"mat-concrete-200mm": {"name": "concrete", "thickness_m": 0.1, "thickness_of": "sheet", "face_m": 0.09837765246629715}, "mat-concrete": {"name": "concrete", "thickness_m": 0.1, "thickness_of": "sheet", "face_m": 0.10000000149011612}}} -->
</scene>
