name: container

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  container:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - run: docker build --tag ptfce-bids .

      - name: Run the demo under Docker
        shell: bash
        run: |
          mkdir -m 777 "$RUNNER_TEMP/docker"
          docker run --rm --read-only --network none --user 54321:54321 --env NUMBA_DEBUG_CACHE=1 \
            --volume "$RUNNER_TEMP/docker:/out" --entrypoint ptfce ptfce-bids demo /out 2>&1 | tee docker.log
          grep -q 'was recovered in' docker.log
          if grep '^\[cache\] compiled' docker.log; then exit 1; fi

      - name: Install Apptainer
        env:
          VERSION: "1.4.3" # before 1.4.1, it cannot read an image from a recent Docker daemon
        run: |
          curl --fail --location --output "$RUNNER_TEMP/apptainer.deb" \
            "https://github.com/apptainer/apptainer/releases/download/v$VERSION/apptainer_${VERSION}_amd64.deb"
          sudo apt-get update
          sudo apt-get install --yes "$RUNNER_TEMP/apptainer.deb"

      - name: Run the demo under Apptainer, with a broken numpy on the host
        shell: bash
        run: |
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          apptainer build ptfce-bids.sif docker-daemon:ptfce-bids:latest
          export PYTHONPATH=~/.local/lib/python3.11/site-packages
          mkdir -p "$PYTHONPATH" "$RUNNER_TEMP/apptainer"
          echo 'raise SystemExit("the numpy of the host")' >"$PYTHONPATH/numpy.py"
          apptainer run --no-eval ptfce-bids.sif --version
          apptainer exec --bind "$RUNNER_TEMP/apptainer:/out" ptfce-bids.sif ptfce demo /out | tee apptainer.log
          grep -q 'was recovered in' apptainer.log

      - name: Publish
        if: github.ref_type == 'tag'
        env:
          IMAGE: ${{ vars.IMAGE_NAME }}
          REGISTRY: ${{ vars.REGISTRY }}
          REGISTRY_USER: ${{ secrets.REGISTRY_USER }}
          REGISTRY_TOKEN: ${{ secrets.REGISTRY_TOKEN }}
        run: |
          version=${GITHUB_REF_NAME#v}
          test "$(docker run --rm ptfce-bids --version)" = "ptfce-bids $version"
          name=${REGISTRY:+$REGISTRY/}${IMAGE:-${GITHUB_REPOSITORY,,}}
          docker login --username "$REGISTRY_USER" --password-stdin ${REGISTRY:+"$REGISTRY"} <<<"$REGISTRY_TOKEN"
          for tag in "$version" latest; do
            docker tag ptfce-bids "$name:$tag"
            docker push "$name:$tag"
          done
