#!/usr/bin/env bash
# Collects the data on tails and dephasing in this folder. It resumes from the descents, which are not kept in git.
# Usage: collect-devices.sh (tails | photons) [options for each command]
set -euo pipefail
cd "$(dirname "$0")"
part=$1
options=("${@:2}")

one_line() { tr -d '\n' | tr -s ' '; }

# footprints.jsonl has the same design without outliers.
tails() {
    local rows=() tail chance seconds squeezing
    for tail in "1e-3 40" "1e-4 100"; do
        read -r chance seconds <<< "$tail"
        for squeezing in 12 13 14 15; do
            rows+=("{\"outliers\": $chance, \"squeezing_db\": $squeezing, \"footprint\": $(
                surface-gkp footprint --scheme teleport --squeezing-db "$squeezing" \
                    --outliers "$chance" --outlier-sigma 1 --max-seconds "$seconds" --precision 0.3 --seed 1 --json \
                    --out descents-tails.csv "${options[@]}" | one_line
            )}")
            printf '%s\n' "${rows[@]}" > tails.jsonl
        done
    done
}

photons() {
    local rates
    rates=$(surface-gkp rare --distance 3 --mean-photons 8 11 15 20 27 36 48 64 --t-phi 1e4 3e4 1e5 \
        --t-prep 1 --t-gate 1 --t-readout 1 --precision 0.25 --seed 1 --json --out descents-photons.csv "${options[@]}" | one_line)
    echo "$rates" > photons.json
}

"$part"
