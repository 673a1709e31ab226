package look

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

// readable is the least contrast that WCAG's level AA allows for text.
const readable = 4.5

type colour [3]uint8

var (
	white, black = colour{255, 255, 255}, colour{}
	// canvas is the page's background in style.css.
	canvas = colour{0xf5, 0xf6, 0xf8}
)

// palette is the merchant's colour, and the shades that keep text readable whatever it is.
type palette struct {
	// accent fills buttons, whose text is onAccent. ink is for text and outlines on white, canvas or tint.
	accent, onAccent, ink, tint colour
}

func paletteOf(text string) (palette, error) {
	digits, marked := strings.CutPrefix(cmp.Or(text, "#1f4fd8"), "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	parts, err := hex.DecodeString(digits)
	if !marked || err != nil || len(parts) != 3 {
		return palette{}, fmt.Errorf("colour %q is not written as #1f4fd8 or #14d", text)
	}
	accent := colour(parts)
	p := palette{accent: accent, onAccent: white, ink: accent, tint: accent.mix(white, 0.93)}
	if contrast(accent, white) < readable {
		p.onAccent = black
	}
	for min(contrast(p.ink, p.tint), contrast(p.ink, canvas)) < readable {
		p.ink = p.ink.mix(black, 0.04)
	}
	return p, nil
}

func (p palette) css() string {
	return fmt.Sprintf(":root { --accent: %s; --on-accent: %s; --accent-ink: %s; --tint: %s; }\n", p.accent, p.onAccent, p.ink, p.tint)
}

func (c colour) String() string { return "#" + hex.EncodeToString(c[:]) }

func (c colour) mix(other colour, share float64) colour {
	for i := range c {
		c[i] = uint8(float64(c[i]) + (float64(other[i])-float64(c[i]))*share)
	}
	return c
}

func (c colour) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if part := float64(c[i]) / 255; part <= 0.04045 {
			sum += weight * part / 12.92
		} else {
			sum += weight * math.Pow((part+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func contrast(a, b colour) float64 {
	first, second := a.luminance()+0.05, b.luminance()+0.05
	return max(first, second) / min(first, second)
}
