Version 4
SymbolType CELL
LINE Normal 0 0 0 36
LINE Normal -32 36 32 36
RECTANGLE Normal -16 52 16 60
LINE Normal 0 60 0 96
LINE Normal -28 20 -12 20
LINE Normal -20 12 -20 28
WINDOW 0 56 16 Left 2
WINDOW 3 56 48 Left 2
WINDOW 39 56 80 Left 2
SYMATTR Prefix X
SYMATTR Value lfp_generic
SYMATTR ModelFile lfp_generic.lib
SYMATTR SpiceLine capacity=100 series=4 soc0=0.8
SYMATTR Description A typical LiFePO4 battery of any size
PIN 0 0 NONE 0
PINATTR PinName pos
PINATTR SpiceOrder 1
PIN 0 96 NONE 0
PINATTR PinName neg
PINATTR SpiceOrder 2
