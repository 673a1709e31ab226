# The Debian package. build.sh fills in the variables, and runs nfpm at the top of the repository.
name: billingd
arch: ${ARCH}
version: ${DEB_VERSION}
version_schema: none
section: misc
priority: optional
maintainer: The billingd authors
description: |
  recurring billing through Pagopar and MercadoPago
  Charges subscribers' saved cards once a period, retries the cards that fail,
  and keeps the books in PostgreSQL.
license: MIT
depends: [ca-certificates, passwd]
recommends: [postgresql]
umask: 0o022

contents:
  - {src: "${STAGE}/billingd", dst: /usr/bin/billingd, expand: true}
  - {src: deploy/systemd/billingctl, dst: /usr/sbin/billingctl, file_info: {mode: 0o755}}
  - {src: "${STAGE}/deploy/systemd/billingd.service", dst: /lib/systemd/system/billingd.service, expand: true}
  - {src: "${STAGE}/deploy/systemd/billingd.yaml", dst: /etc/billingd/billingd.yaml, type: config|noreplace, expand: true}
  - {dst: /etc/billingd/credentials, type: dir, file_info: {mode: 0o700}}
  - {src: "${STAGE}/completions/billingd.bash", dst: /usr/share/bash-completion/completions/billingd, expand: true}
  - {src: "${STAGE}/completions/billingd.zsh", dst: /usr/share/zsh/vendor-completions/_billingd, expand: true}
  - {src: "${STAGE}/completions/billingd.fish", dst: /usr/share/fish/vendor_completions.d/billingd.fish, expand: true}
  - {src: "${STAGE}/deploy/prometheus/alerts.yaml", dst: /usr/share/billingd/alerts.yaml, expand: true}
  - {src: "${STAGE}/deploy/grafana/dashboard.json", dst: /usr/share/billingd/dashboard.json, expand: true}
  # Slim systems drop /usr/share/doc but for its copyright files, so the font's licence lives elsewhere.
  - {src: "${STAGE}/OFL.txt", dst: /usr/share/billingd/OFL.txt, expand: true}
  - {src: "${STAGE}/LICENSE", dst: /usr/share/billingd/LICENSE, expand: true}
  - {src: "${STAGE}/LICENSE", dst: /usr/share/doc/billingd/copyright, expand: true}
  - {src: "${STAGE}/README.md", dst: /usr/share/doc/billingd/README.md, expand: true}
  - {src: "${STAGE}/docs", dst: /usr/share/doc/billingd/docs, expand: true}

scripts:
  postinstall: deploy/package/postinst
  preremove: deploy/package/prerm
  postremove: deploy/package/postrm
