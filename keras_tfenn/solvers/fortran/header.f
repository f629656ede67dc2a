C     An Abaqus/Standard UMAT of a law learned with keras_tfenn.
C     It needs no library, and keeps nothing between calls.
C
C     $summary
C     Paste these lines into the input deck:
C
$deck
C
