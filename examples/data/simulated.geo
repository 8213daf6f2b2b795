Simulated geoid heights, and deflections in arcseconds
A                                           45.112                3.1               -1.8
B                                           45.094                3.4               -1.2
C                                           45.161                2.7               -1.5
D                                           45.148                2.8               -1.5
