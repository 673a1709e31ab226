# The service's settings. /usr/share/doc/billingd/docs/settings.md lists every key.
# Secrets go in /etc/billingd/credentials, each in a file named for its variable.
# After a change: billingctl check && systemctl reload billingd

mode: live                    # the database keeps the mode of its first start
service_name: Acme
timezone: America/Asuncion
schedule: "*/15 * * * *"

# Without the secret BILLINGD_DATABASE_URL, billingd runs a private PostgreSQL here.
data_dir: /var/lib/billingd

http:
  listen: 127.0.0.1:8080      # put a reverse proxy with HTTPS before it
  # public_url: https://pay.example.com

metrics:
  listen: 127.0.0.1:9464

# The console is on with the secret BILLINGD_CONSOLE_PASSWORD.
# Pagopar is on with the secrets BILLINGD_PAGOPAR_PUBLIC_KEY and BILLINGD_PAGOPAR_PRIVATE_KEY.
# MercadoPago is on with BILLINGD_MERCADOPAGO_ACCESS_TOKEN, and needs the account's currency:
# mercadopago:
#   currency: ARS

# plans:
#   - {code: pro, name: Pro, price: 50000, currency: PYG, interval: 1 month}
