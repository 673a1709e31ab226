# Fill in a copy that is kept out of version control. Leave out the keys of a gateway that you do not use.
apiVersion: v1
kind: Secret
metadata:
  name: billingd
type: Opaque
stringData:
  BILLINGD_DATABASE_URL: postgres://billingd:replace-me@postgres.example.com/billingd?sslmode=verify-full
  # Left empty, the API refuses every request. Make one with: openssl rand -hex 24
  BILLINGD_HTTP_API_KEYS: ""
  # Left empty, the console is off.
  BILLINGD_CONSOLE_PASSWORD: ""
  BILLINGD_PAGOPAR_PUBLIC_KEY: replace-me
  BILLINGD_PAGOPAR_PRIVATE_KEY: replace-me
  BILLINGD_MERCADOPAGO_ACCESS_TOKEN: replace-me
  BILLINGD_MERCADOPAGO_PUBLIC_KEY: replace-me
  BILLINGD_MERCADOPAGO_WEBHOOK_SECRET: replace-me
