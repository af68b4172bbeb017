#!/bin/bash
# Build the committed code into the image TAG, with no Docker engine and no image registry.
# Usage: build_image.sh TAG [options of `buildah bud`]. Needs root, debootstrap and buildah.
set -euo pipefail
tag=$1 base=ptfce-bids-base
scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT

make_base() {
    local root=$scratch/base container
    debootstrap --variant=minbase bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >/dev/null
    # As in Debian's slim image: no manuals, no downloads, nothing of the machine that made it.
    rm -rf "$root"/usr/share/{info,locale,man}/* "$root"/var/{cache/apt/archives/*.deb,lib/apt/lists/*,log/*.log}
    truncate --size 0 "$root"/etc/{hostname,resolv.conf}
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$root" /
    buildah commit --quiet --rm "$container" "$base"
}

buildah inspect --type image "$base" &>/dev/null || make_base

mkdir "$scratch/source"
git archive HEAD | tar -x -C "$scratch/source"
apt-config dump Acquire >"$scratch/apt.conf"
buildah bud --isolation chroot --layers --pull-never --tag "$tag" --build-arg "BASE=$base" \
    --secret "id=apt,src=$scratch/apt.conf" \
    ${PIP_CERT:+--secret "id=certificates,src=$PIP_CERT"} \
    ${PIP_INDEX_URL:+--build-arg "PIP_INDEX_URL=$PIP_INDEX_URL"} \
    "${@:2}" "$scratch/source"
