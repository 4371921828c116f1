#!/usr/bin/env bash
# Collects swap-outs.csv, and resumes from it. Options go on to each sweep.
set -euo pipefail
cd "$(dirname "$0")"
options=("$@")

# Takes the squeezing in dB, the chances of a swap-out, and further options. `curve` has the rest.
point() {
    surface-gkp sweep --seed 1 --boundary periodic --out swap-outs.csv "${curve[@]}" \
        --squeezing-db "$1" --swap-out "${@:2}" "${options[@]}"
}

curve=(--scheme cluster --decoder gkp-analog --max-shots 4000)
point 11 0.02:0.044:0.008 --distance 5 7 9
point 12.2 0.08:0.11:0.01 --distance 5 7 9
point 13.5 0.12:0.15:0.01 --distance 5 7 9
point 15 0.15:0.18:0.01 --distance 5 7 9 11
point 20 0.19:0.22:0.01 --distance 5 7 9

curve=(--scheme cluster --decoder gkp-correlated --max-shots 1500)
point 15 0.52:0.565:0.015 --distance 5 7 9 11
point 11 0.255:0.355:0.02 --distance 5 7 9
point 12.2 0.38:0.44:0.02 --distance 5 7 9
point 13.5 0.465:0.51:0.015 --distance 5 7 9
point 20 0.6:0.645:0.015 --distance 5 7 9

curve=(--scheme macronode --decoder gkp-analog --max-shots 3000 --distance 5 7 9)
point 11 0.03:0.048:0.006
point 12.4 0.065:0.089:0.008
point 13.5 0.085:0.109:0.008
point 15 0.1:0.13:0.01
point 20 0.14:0.17:0.01

curve=(--scheme macronode --decoder gkp-correlated --max-shots 1200 --distance 5 7 9)
point 11 0.11:0.2:0.03
point 12.4 0.31:0.385:0.025
point 13.5 0.4:0.5:0.02 --max-shots 3000
point 15 0.55:0.61:0.02
point 20 0.725:0.77:0.015

# One row per task keeps the file small.
sinter combine swap-outs.csv > swap-outs.csv.combined
mv swap-outs.csv.combined swap-outs.csv
