#!/bin/bash
# cross-wheel.sh arm64|armhf FOLDER: build mindgrip's wheel for that architecture into FOLDER.
#
# $PYTHON (default python3) needs pip; with setuptools 70.1 or later as well, nothing is downloaded.
set -euo pipefail
recipe=$(dirname "$(dirname "$(realpath "$0")")")
# shellcheck source=rpi_image/lib/common.sh
source "$recipe/lib/common.sh"

(($# == 2)) || die "give arm64 or armhf, and a folder"
root=$("$recipe/lib/arm-python.sh" "$1")
case $1 in
arm64) triplet=aarch64-linux-gnu machine=aarch64 ;;
armhf) triplet=arm-linux-gnueabihf machine=armv7l ;;
esac
need "$triplet-gcc:gcc-$triplet libc6-dev-$1-cross"
python=${PYTHON:-python3}
isolation=()
! "$python" -c 'import setuptools.command.bdist_wheel' 2>/dev/null || isolation=(--no-build-isolation)

# A copy, so that nothing compiled for this machine can end up in the wheel.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work"/{source,include}
copy_source "$work/source"
cp -r "$root"/usr/include/python3.*/* "$work/include"
cp "$root/usr/include/$triplet"/python3.*/pyconfig.h "$work/include"

CC="$triplet-gcc -I$work/include" LDSHARED="$triplet-gcc -shared -s" CFLAGS=-O2 _PYTHON_HOST_PLATFORM=linux-$machine \
    "$python" -m pip wheel --quiet --no-deps "${isolation[@]}" --wheel-dir "$work/wheel" "$work/source"

# The package installs without its C core if that fails to compile, which must not pass unnoticed here.
"$python" -m zipfile -l "$work"/wheel/*.whl | grep 'native/_core.*\.so' >/dev/null ||
    die "the C core did not compile with $triplet-gcc: is libc6-dev-$1-cross installed?"
mkdir -p "$2"
mv "$work"/wheel/*.whl "$2"
