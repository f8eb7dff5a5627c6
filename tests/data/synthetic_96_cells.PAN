PVObject_=pvModule
  Version=7.4

  PVObject_Commercial=pvCommercial
    Manufacturer=Synthetic
    Model=Full-cell 320
    DataSource=Synthetic sample, not a real product
    Width=1.050
    Height=1.560
    Remarks, Count=1
      Str_1=Rated at 25 °C and 1000 W/m²
    End of Remarks
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=96
  NCelP=1
  NDiode=3
  GRef=1000
  TRef=25.0
  PNom=320.0
  Isc=6.350
  Voc=64.50
  Imp=5.950
  Vmp=53.80
  muISC=3.20
  muPmpReq=-0.370
  RShunt=900
  Rp_0=3600
  Rp_Exp=5.50
  RSerie=0.520
  Gamma=1.040
  muGamma=-0.0005
  VRevDiode=-0.45
End of PVObject pvModule
