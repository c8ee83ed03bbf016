#!/usr/bin/env bash
# newer_dynare.sh SUITE DIR: unpack the Dynare of a newer Debian suite (trixie has 6, sid has 7) into DIR, about 1 GB.
# Nothing is installed. It needs root, as does running it there: MCNK_DYNARE_ROOT=DIR pytest -m newer_dynare
set -euo pipefail
suite=$1 root=$(realpath -m "$2") apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT
mirror=$(apt-get indextargets --format '$(REPO_URI)' | grep -v security | sed -n 1p)
mkdir -p "$root"/{tmp,dev} "$apt"/{lists/partial,cache/archives/partial,empty}
: >"$apt/status"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" >"$apt/sources.list"
private=(-o Dir::Etc::sourcelist="$apt/sources.list" -o Dir::Etc::sourceparts="$apt/empty" -o Dir::State::lists="$apt/lists"
  -o Dir::Cache="$apt/cache" -o Dir::State::status="$apt/status")
chmod 755 "$apt" # apt downloads as a user of its own
apt-get "${private[@]}" -qq update
apt-get "${private[@]}" -qq -y --download-only --no-install-recommends install dynare dash coreutils
printf '%s\0' "$apt"/cache/archives/*.deb | xargs -0 -I{} dpkg-deb -x {} "$root"
# What the packages' own scripts would have done.
for link in bin lib lib64 sbin; do [ -e "$root/$link" ] || ln -s "usr/$link" "$root/$link"; done
ln -sf blas/libblas.so.3 lapack/liblapack.so.3 "$root/usr/lib/$(uname -m)-linux-gnu/"
: >"$root/dev/null"
HOME=/tmp chroot "$root" /usr/bin/octave-cli --eval "pkg rebuild -global; evalc('dynare help'); disp(dynare_version())"
