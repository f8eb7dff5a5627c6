PVObject_=pvModule
  Version=7.4

  PVObject_Commercial=pvCommercial
    Manufacturer=Synthetic
    Model=Amorphous tandem 125
    DataSource=Synthetic sample, not a real product
    Width=1.100
    Height=1.300
    Remarks, Count=1
      Str_1=Rated at 25 °C and 1000 W/m²
    End of Remarks
  End of PVObject pvCommercial

  Technol=mtuCSi_aSiH
  NCelS=100
  NCelP=1
  NDiode=1
  GRef=1000
  TRef=25.0
  PNom=125.0
  Isc=1.400
  Voc=136.00
  Imp=1.180
  Vmp=106.00
  muISC=1.20
  muPmpReq=-0.280
  RShunt=2000
  Rp_0=24000
  Rp_Exp=5.50
  RSerie=6.500
  Gamma=2.900
  muGamma=0.0060
  D2MuTau=8.000
End of PVObject pvModule
