package look

import (
	"fmt"

	"github.com/billingd/billingd/internal/colour"
)

// canvas is the page's background in style.css.
var canvas = colour.RGB{0xf5, 0xf6, 0xf8}

// palette is the merchant's colour, and the shades that keep text readable whatever it is.
type palette struct {
	// accent fills buttons, whose text is onAccent. ink is for text and outlines on white, canvas or tint.
	accent, onAccent, ink, tint colour.RGB
}

func paletteOf(text string) (palette, error) {
	accent, err := colour.Parse(text)
	if err != nil {
		return palette{}, err
	}
	p := palette{accent: accent, onAccent: accent.Lettering(), ink: accent, tint: accent.Mix(colour.White, 0.93)}
	for min(colour.Contrast(p.ink, p.tint), colour.Contrast(p.ink, canvas)) < colour.Readable {
		p.ink = p.ink.Mix(colour.Black, 0.04)
	}
	return p, nil
}

func (p palette) css() string {
	return fmt.Sprintf(":root { --accent: %s; --on-accent: %s; --accent-ink: %s; --tint: %s; }\n", p.accent, p.onAccent, p.ink, p.tint)
}
