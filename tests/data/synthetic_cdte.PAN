PVObject_=pvModule
  Version=7.4

  PVObject_Commercial=pvCommercial
    Manufacturer=Synthetic
    Model=CdTe 420
    DataSource=Synthetic sample, not a real product
    Width=1.230
    Height=2.000
    Remarks, Count=1
      Str_1=Rated at 25 °C and 1000 W/m²
    End of Remarks
  End of PVObject pvCommercial

  Technol=mtCdTe
  NCelS=260
  NCelP=1
  NDiode=0
  GRef=1000
  TRef=25.0
  PNom=420.0
  Isc=2.550
  Voc=216.00
  Imp=2.350
  Vmp=178.70
  muISC=1.00
  muPmpReq=-0.310
  RShunt=9000
  Rp_0=30000
  Rp_Exp=5.50
  RSerie=3.600
  Gamma=1.450
  muGamma=0.0010
  D2MuTau=1.500
End of PVObject pvModule
