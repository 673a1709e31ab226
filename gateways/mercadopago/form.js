// The Card Payment Brick hands over a token, which the page's own form then posts.
const brick = document.getElementById("brick");
if (brick) mountBrick().catch(() => show("form-failed", true)).finally(() => show("form-loading", false));

async function mountBrick() {
  const { key, amount, locale, submit, nonce } = brick.dataset;
  const form = document.getElementById("brick-form");
  await new MercadoPago(key, { locale, deviceProfileCspNonce: nonce }).bricks().create("cardPayment", brick.id, {
    initialization: { amount: Number(amount) },
    customization: { paymentMethods: { maxInstallments: 1 }, visual: { hideFormTitle: true, texts: { formSubmit: submit } } },
    callbacks: {
      onReady: () => show("form-loading", false),
      onError: ({ type }) => type === "critical" && show("form-failed", true),
      onSubmit: (card) => {
        form.elements.token.value = card.token;
        form.elements.brand.value = card.payment_method_id ?? "";
        form.elements.issuer.value = card.issuer_id ?? "";
        form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "device", value: window.MP_DEVICE_SESSION_ID ?? "" }));
        show("working", true);
        form.submit();
        return new Promise(() => {}); // the Brick stays busy until the page is replaced
      },
    },
  });
}
