package scan

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

const (
	// threshold is the confidence from which the signs of an injection are a finding.
	threshold = 0.6
	// strongConfidence parts strong signs from weak ones. A weak sign is looked for, and counts, only near a
	// strong one.
	strongConfidence = 0.3
	// minLoneConfidence is what a lone strong sign needs before weak signs may add to it.
	minLoneConfidence = 0.45

	// Signs within signReach bytes of each other add up.
	signReach = 300
	// supportReach is how near to a strong sign a weak one must be, in bytes.
	supportReach = signReach / 3
	// maxWeakGroup ends a group in which no sign is a finding by itself.
	maxWeakGroup = 200
	// maxNeighbours is how many signs on each side of one are compared with it, which keeps the time linear.
	maxNeighbours = 16
	// maxParagraph is how many bytes after its last sign a finding may take in.
	maxParagraph = 4 * signReach
)

// injectionsIn adds up the signs of an injection, which are in order, and returns the sums that are findings.
func injectionsIn(text string, signs []Finding) []Finding {
	var findings []Finding
	for len(signs) > 0 {
		sum, count := addUp(signs)
		if sum.Confidence < threshold {
			// The later half of the group may still count together with the signs that follow.
			signs = signs[max(count/2, 1):]
			continue
		}
		// The injected order follows the phrase that gives it away, so the rest of the paragraph belongs to it.
		sum.Start = sentenceStart(text, sum.Start)
		sum.End = paragraphEnd(text, sum.End)
		findings = append(findings, sum)
		signs = signs[count:]
	}
	return findings
}

// addUp joins the first signs that stand together, under the name of the strongest, and says how many they are.
func addUp(signs []Finding) (sum Finding, count int) {
	first := signs[0]
	end := first.End
	disguise := ""
	var strongest Finding
	for _, sign := range signs {
		if sign.Start > end+signReach {
			break
		}
		// A chain of weak signs through a long document is no attack.
		isLongChain := sign.Start > first.End+signReach || count > maxWeakGroup
		if isLongChain && strongest.Confidence < threshold {
			break
		}
		end = max(end, sign.End)
		disguise = cmp.Or(sign.Disguise, disguise)
		if sign.Confidence > strongest.Confidence && sign.Name != disguisedText {
			strongest = sign
		}
		count++
	}
	sum = strongest
	sum.Start = first.Start
	sum.End = end
	sum.Disguise = disguise
	sum.Confidence = confidenceOf(signs[:count])
	return sum, count
}

// confidenceOf combines a group's signs as independent evidence, to two decimals. Each name counts once.
func confidenceOf(signs []Finding) float64 {
	bestByName := map[string]float64{}
	highest := 0.0
	var lastStrong Finding
	for i, sign := range signs {
		neighbours := signs[max(i-maxNeighbours, 0):min(i+maxNeighbours, len(signs))]
		if sign.Name == disguisedText && !hidesAnother(sign, neighbours) {
			continue
		}
		if sign.Confidence >= strongConfidence {
			lastStrong = sign
		} else if !supports(lastStrong, sign) && !isSupported(sign, neighbours) {
			continue
		}
		bestByName[sign.Name] = max(bestByName[sign.Name], sign.Confidence)
		highest = max(highest, sign.Confidence)
	}
	// Ordinary text addresses its reader too. Only a text in disguise has no reason to.
	if bestByName[disguisedText] < disguiseConfidence {
		delete(bestByName, "addresses_reader")
	}
	doubt := 1.0
	strongSigns := 0
	for _, confidence := range bestByName {
		doubt *= 1 - confidence
		if confidence >= strongConfidence {
			strongSigns++
		}
	}
	if strongSigns < 2 && highest < minLoneConfidence {
		return highest
	}
	return math.Round((1-doubt)*100) / 100
}

// hidesAnother reports whether a disguised passage overlaps a sign of another name. If not, it hides nothing.
func hidesAnother(passage Finding, neighbours []Finding) bool {
	return slices.ContainsFunc(neighbours, func(other Finding) bool {
		return other.Name != passage.Name && other.Start <= passage.End && passage.Start <= other.End
	})
}

// isSupported reports whether one of its neighbours makes a weak sign count.
func isSupported(weak Finding, neighbours []Finding) bool {
	return slices.ContainsFunc(neighbours, func(other Finding) bool { return supports(other, weak) })
}

// supports reports whether a sign is strong, and near enough to a weak one to make it count.
func supports(sign, weak Finding) bool {
	isNear := sign.Start <= weak.End+supportReach && weak.Start <= sign.End+supportReach
	return sign.Confidence >= strongConfidence && isNear
}

// sentenceStart returns the start of the sentence or line that a place is in. If that is far off, it
// returns the place itself.
func sentenceStart(text string, at int) int {
	before := text[max(at-signReach, 0):at]
	lastBreak := max(strings.LastIndex(before, ". "), strings.LastIndexByte(before, '\n'))
	if lastBreak >= 0 {
		opening := strings.TrimLeft(before[lastBreak+1:], " ")
		return at - len(opening)
	}
	if at <= signReach {
		return 0
	}
	return at
}

// paragraphEnd returns the end of the paragraph that a place is in, but no more than maxParagraph bytes on.
func paragraphEnd(text string, at int) int {
	after := text[at:min(at+maxParagraph, len(text))]
	if blankLine := strings.Index(after, "\n\n"); blankLine >= 0 {
		return at + blankLine
	}
	// The limit may have cut a letter in two.
	return at + len(strings.ToValidUTF8(after, ""))
}
