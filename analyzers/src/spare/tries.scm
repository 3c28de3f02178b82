;; Stores of identifiers, and sets of identifiers or of expressions. Each is a trie whose nodes have seven
;; children, which with the header fill a line of the processor's cache. The translation fills in two tables of 49
;; entries: the selectors of each cell of a table, and the powers of two.
;;
;; The code of a key is its path in base 7, lowest digit first, under a leading 1. An operation that changes
;; nothing gives its operand, so most comparisons and joins end at `eq?`.

;; Folds over seven children from the last, each with its path. `unit` is the weight of their digit.
(define (fold-children step seed child unit path)
  (let next ((at 6) (seed seed))
    (if (< at 0) seed (next (- at 1) (step (child at) (* unit 7) (+ path (* unit at)) seed)))))

;; A store is a full trie whose levels are tables and rows in turn. The backend finds that a table holds only
;; rows, and so a lookup at a known position is two loads.

(define (table-ref table at) (of-tables child-at table at))
(define (row-ref row at) (of-rows child-at row at))

(define (full-trie depth leaf)
  (if (eq? depth 0)
      leaf
      (let* ((part (full-trie (- depth 2) leaf)) (row (make-row part part part part part part part)))
        (make-table row row row row row row row))))

(define (trie-ref trie code)
  (if (eq? code 1)
      trie
      (trie-ref (case (remainder code 49) %cells% (else (row-6 (table-6 trie)))) (quotient code 49))))

(define (trie-set trie code leaf)
  (if (eq? code 1)
      leaf
      (let* ((outer (remainder code 7))
             (inner (remainder (quotient code 7) 7))
             (old (table-ref trie outer))
             (part (if (< code 98) leaf (trie-set (row-ref old inner) (quotient code 49) leaf)))
             (new (of-rows with-child old inner part)))
        (of-tables with-child trie outer new))))

;; The cache of a function of identifiers, as a store.
(define (cache-trie cx slot absent)
  (let build ((depth (vector-ref cx 1)) (unit 1) (path 0))
    (define (row outer)
      (define (part inner) (build (- depth 2) (* unit 49) (+ path (* unit (+ outer (* 7 inner))))))
      (make-row (part 0) (part 1) (part 2) (part 3) (part 4) (part 5) (part 6)))
    (if (eq? depth 0)
        (cached cx slot (+ unit path) absent)
        (make-table (row 0) (row 1) (row 2) (row 3) (row 4) (row 5) (row 6)))))

;; In a set the first two digits of a code choose one of the 49 bits of a word, and the others lead to the word.
;; An empty part is 0 at any depth. Each operation looks at its second operand first: the syntax often gives
;; that one, and then a set of one word takes the residual one instruction.

(define (bit-of code)
  (vector-ref '#(%powers%) (remainder code 49)))

(define (bits-join a b) (cond ((eq? b 0) a) ((vector? b) (nodes-join a b)) (else (%bit-or a b))))
(define (bits-meet a b) (cond ((eq? b 0) b) ((vector? b) (nodes-meet a b)) (else (%bit-and a b))))
(define (bits-minus a b) (cond ((eq? b 0) a) ((vector? b) (nodes-minus a b)) (else (%bit-and a (- -1 b)))))

(define (bits-equal a b)
  (or (eq? a b) (and (vector? a) (vector? b) (of-vectors all-children (x a) (y b) (bits-equal x y)))))

(define (bits-insert set code)
  (if (< code 98) (%bit-or set (bit-of code)) (nodes-insert set (quotient code 49) (bit-of code))))

(define (bits-remove set code) (bits-minus set (bits-insert 0 code)))
(define (bits-member set code) (not (eq? 0 (bits-meet set (bits-insert 0 code)))))

(define (bits-items set)
  (let walk ((set set) (unit 49) (path 0) (rest '()))
    (cond ((eq? set 0) rest)
          ((vector? set) (fold-children walk rest (lambda (at) (vector-ref set at)) unit path))
          (else (let next ((word set) (code (+ unit path)))
                  (cond ((eq? word 0) rest)
                        ((odd? word) (cons code (next (quotient word 2) (+ code 1))))
                        (else (next (quotient word 2) (+ code 1)))))))))

(define-syntax trim-children
  (syntax-rules ()
    ((_ kind (x a) (y b) combined)
     (with-children kind (x a) (y b) (if (eq? x 0) x combined) (c0 c1 c2 c3 c4 c5 c6)
       (cond ((has-children? kind a c0 c1 c2 c3 c4 c5 c6) a)
             ((and (eq? c0 0) (eq? c1 0) (eq? c2 0) (eq? c3 0) (eq? c4 0) (eq? c5 0) (eq? c6 0)) 0)
             (else (vector c0 c1 c2 c3 c4 c5 c6)))))))

(define (nodes-join a b)
  (if (or (eq? a b) (eq? a 0)) b (of-vectors merge-children (x a) (y b) (bits-join x y))))

(define (nodes-meet a b)
  (if (or (eq? a b) (eq? a 0)) a (of-vectors trim-children (x a) (y b) (if (eq? x y) x (bits-meet x y)))))

(define (nodes-minus a b)
  (if (eq? a 0) a (of-vectors trim-children (x a) (y b) (bits-minus x y))))

(define (nodes-insert set path bit)
  (if (eq? path 1)
      (%bit-or set bit)
      (let* ((node (if (eq? set 0) '#(0 0 0 0 0 0 0) set))
             (at (remainder path 7))
             (old (vector-ref node at))
             (new (nodes-insert old (quotient path 7) bit)))
        (if (eq? new old) set (of-vectors with-child node at new)))))
