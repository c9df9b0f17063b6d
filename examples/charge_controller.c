// A CC-CV charge controller, as firmware would have it, tested against the exported battery.
//
//     lfp-spice export 100Ah --pack 4s1p --dialect c --name battery
//     cc -std=c99 -I. examples/charge_controller.c battery.c -lm -o charger && ./charger

#include <stdio.h>

#include "battery.h"

#define PERIOD_S 0.1
#define MOST_A 50.0
#define TARGET_V 14.2
#define DONE_A 5.0
#define GAIN_A_PER_VS 200.0
#define GIVE_UP_S (4 * 3600.0)

// An integrator, clamped to what the charger can give. Returns the next charging current.
static double control(double charge_A, double voltage_V) {
    charge_A += GAIN_A_PER_VS * PERIOD_S * (TARGET_V - voltage_V);
    return charge_A < 0 ? 0 : charge_A > MOST_A ? MOST_A : charge_A;
}

int main(void) {
    battery_state battery;
    battery_init(&battery, 0.2, 25.0);
    double voltage_V = battery_step(&battery, 0.0, 0.0, 25.0);
    double charge_A = 0.0, peak_V = voltage_V, time_s = 0.0;
    do {
        charge_A = control(charge_A, voltage_V);
        voltage_V = battery_step(&battery, PERIOD_S, -charge_A, 25.0);
        peak_V = voltage_V > peak_V ? voltage_V : peak_V;
        time_s += PERIOD_S;
    } while (charge_A > DONE_A && time_s < GIVE_UP_S);

    printf("Charged to %.2f %% in %.0f s, with a peak of %.3f V\n", 100 * battery.soc, time_s, peak_V);
    const int passed = time_s < GIVE_UP_S && battery.soc > 0.98 && peak_V < TARGET_V + 0.02;
    return passed ? 0 : 1;
}
