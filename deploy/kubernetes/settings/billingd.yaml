# docs/settings.md lists every key. Secrets come from the Secret named billingd.
mode: live                    # the database keeps the mode of its first start
service_name: Acme
timezone: America/Asuncion
schedule: "*/15 * * * *"      # the CronJob has its own

log:
  format: json

http:
  listen: ":8080"
  public_url: https://pay.example.com

metrics:
  listen: ":9464"

# Limits are for each replica, so these are half of the defaults.
pagopar:
  concurrency: 2
  rate_limit: 5

mercadopago:
  currency: ARS
  concurrency: 8
  rate_limit: 12

plans:
  - {code: pro, name: Pro, price: 50000, currency: PYG, interval: 1 month}
