#!/usr/bin/env bash
# Build CalculiX from Debian's source package, in the folder that is named. That gets
# `ccx`, with the loader of user materials, and `link`, the arguments that link a law in.
# It needs gfortran, make, libspooles-dev, libarpack2-dev and liblapack-dev.
set -euo pipefail
mkdir -p "${1:?Name the folder to build in.}"
cd "$1"

# The system's package lists, as lists of sources, in a folder of their own.
mkdir -p apt/sources apt/lists/partial
for file in /etc/apt/sources.list /etc/apt/sources.list.d/*.sources; do
  [ -f "$file" ] && grep -qiE 'debian|ubuntu' "$file" || continue
  sed -E '/^deb-src/d; s/^deb /deb-src /; s/^Types:.*/Types: deb-src/' "$file" \
    >"apt/sources/${file##*/}"
done
apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$PWD/apt/sources"
  -o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt" -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update
"${apt[@]}" source --download-only calculix-ccx
tar xf calculix-ccx_*.orig.tar.*

source=$(echo CalculiX/ccx_*/src)
name=$(basename "${source%/src}")
# Without optimization it builds in a minute. For large models, set FLAGS=-O2.
make -s -j"$(nproc)" -C "$source" "$name.o" "$name.a" \
  FFLAGS="-w ${FLAGS:--O0} -fallow-argument-mismatch" \
  CFLAGS="-w ${FLAGS:--O0} -I/usr/include/spooles -DARCH=Linux -DSPOOLES -DARPACK -DMATRIXSTORAGE \
    -DCALCULIX_EXTERNAL_BEHAVIOURS_SUPPORT" >make.log 2>&1 || { tail make.log; exit 1; }
echo "'$PWD/$source/$name.o' '$PWD/$source/$name.a'" \
  -lspooles -larpack -llapack -lblas -lpthread -ldl -fopenmp >link
gfortran @link -o ccx
