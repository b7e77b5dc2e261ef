"""The optical tables of Geant4 (GDML) and RAT-PAC, written from a medium and read into one."""
