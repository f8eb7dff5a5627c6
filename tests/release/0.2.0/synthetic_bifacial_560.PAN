PVObject_=pvModule
  Version=7.4

  PVObject_Commercial=pvCommercial
    Manufacturer=Synthetic
    Model=Bifacial half-cut 560
    DataSource=Synthetic sample, not a real product
    Width=1.134
    Height=2.278
    Remarks, Count=1
      Str_1=Rated at 25 °C and 1000 W/m²
    End of Remarks
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=72
  NCelP=2
  NDiode=3
  SubModuleLayout=slTwinHalfCells
  FrontSurface=fsARCoating
  GRef=1000
  TRef=25.0
  PNom=560.0
  BifacialityFactor=0.750
  Isc=14.050
  Voc=50.40
  Imp=13.300
  Vmp=42.11
  muISC=6.40
  muPmpReq=-0.330
  RShunt=600
  Rp_0=2400
  Rp_Exp=5.50
  RSerie=0.200
  Gamma=1.010
  muGamma=-0.0003
  Absorb=0.90
  VRevDiode=-0.70

  PVObject_IAM=pvIAM
    IAMMode=UserProfile
    IAMProfile=TCubicProfile
      NPtsMax=9
      NPtsEff=9
      Mode=3
      Point_1=0.0,1.00000
      Point_2=25.0,1.00000
      Point_3=40.0,0.99600
      Point_4=50.0,0.98600
      Point_5=60.0,0.95800
      Point_6=70.0,0.88400
      Point_7=75.0,0.80100
      Point_8=80.0,0.65200
      Point_9=90.0,0.00000
    End of TCubicProfile
  End of PVObject pvIAM
End of PVObject pvModule
